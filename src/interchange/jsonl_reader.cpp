#include <algorithm>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/strict_json.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t longest_close_payload = 125;
constexpr std::size_t grpc_prefix = 5;

RequestHead read_request(const Json& side) {
  expect_object(side, "\"request\"", {"method", "url", "target", "version", "headers", "body", "json", "encoded"});
  RequestHead request;
  request.method = given(side["method"]) ? read_bytes(side["method"]) : "GET";
  request.version = read_choice(side["version"], version_names, HttpVersion::http11);
  request.headers = read_headers(side["headers"]);
  set_url(request, read_bytes(side["url"]));
  if (given(side["target"])) request.target = read_bytes(side["target"]);
  return request;
}

ResponseHead read_response(const Json& side) {
  expect_object(side, "\"response\"", {"status", "reason", "headers", "body", "json", "encoded"});
  ResponseHead response;
  response.status = given(side["status"]) ? read_count(side["status"], 999) : 200;
  response.reason = given(side["reason"]) ? read_bytes(side["reason"]) : std::string(reason_phrase(response.status));
  response.headers = read_headers(side["headers"]);
  return response;
}

/// The body as it goes on the wire: the recorded bytes while they still decode to the given body.
std::string read_body(const Json& side, Headers& headers, const Limits& limits) {
  if (given(side["body"]) && given(side["json"])) throw BadEntry(side.key + R"( has both "body" and "json"; keep one)");
  std::string recorded = read_base64(side["encoded"]);
  if (!given(side["body"]) && !given(side["json"])) return recorded;
  std::string body = given(side["json"]) ? compact_json(side["json"]) : read_bytes(side["body"]);
  if (given(side["json"]) && !find_header(headers, "content-type"))
    headers.push_back({"Content-Type", "application/json"});
  const std::string coding = content_coding(headers);
  if (coding.empty()) return body;
  if (!recorded.empty() && decode_body(coding, recorded, limits.decoded_bytes) == body) return recorded;
  if (!Transcoder::encoder(coding))
    throw BadEntry("a body cannot be encoded as " + coding + "; remove Content-Encoding");
  return encode_body(coding, body);
}

/// These go on the wire as they stand, so they must be exactly what the writers make.
void check_text_of_fields(const Chunk& chunk) {
  const bool interim = chunk.opcode == Opcode::interim;
  try {
    const ResponseHead head =
        interim ? head_from_text(chunk.data) : ResponseHead{100, "", fields_from_text(chunk.data)};
    check_fields(head.headers);
    const bool in_range = head.status >= 100 && head.status < 200 && head.status != 101;
    if (in_range && fits_on_a_line(head.reason) &&
        (interim ? head_text(head) : fields_text(head.headers)) == chunk.data)
      return;
  } catch (const Failure& failure) {
    throw BadEntry(failure.what());
  }
  throw BadEntry(interim ? "an interim chunk must be a whole 1xx head, with CRLF line ends"
                         : "trailers must be `name: value` lines, each ended by CRLF");
}

void check_chunk(Chunk& chunk, const Interaction& interaction) {
  const Opcode opcode = chunk.opcode;
  if (interaction.response.status == 0 && chunk.direction == Direction::to_client && opcode != Opcode::interim) {
    throw BadEntry(R"(without a "response", the server sends only interim chunks)");
  }
  const bool websocket_only = opcode == Opcode::text || opcode == Opcode::binary || opcode == Opcode::close;
  const bool grpc_only = opcode == Opcode::message || opcode == Opcode::head || opcode == Opcode::end;
  if (websocket_only != (interaction.response.status == 101) && opcode != Opcode::interim) {
    throw BadEntry("an answer with status 101 has chunks of type text, binary and close, and no other answer has");
  }
  if (grpc_only && kind_of(interaction.request) != Kind::grpc)
    throw BadEntry("only a gRPC call has chunks of this type");
  if (opcode == Opcode::interim || opcode == Opcode::trailers) check_text_of_fields(chunk);
  if (opcode == Opcode::text && !is_utf8(chunk.data)) throw BadEntry("a text message must be UTF-8; make it binary");
  if (opcode == Opcode::close && chunk.data.size() > longest_close_payload)
    throw BadEntry("a close reason is too long");
  if (opcode != Opcode::message) return;
  if (chunk.data.size() < grpc_prefix) throw BadEntry("a gRPC message starts with a five-byte prefix");
  for (std::size_t i = 1; i < grpc_prefix; ++i)
    chunk.data[i] = static_cast<char>((chunk.data.size() - grpc_prefix) >> 8 * (4 - i));
}

/// One direction's body, and the chunks that say how it was cut.
struct CutBody {
  std::string body;
  std::vector<std::pair<std::size_t, std::uint64_t>> pieces;  ///< a chunk's index and its size

  /// The last piece takes what is left, so a body may grow or shrink.
  void fill(std::vector<Chunk>& chunks) const {
    std::string_view rest = body;
    for (const auto& [index, size] : pieces) {
      chunks[index].data = index == pieces.back().first ? rest : rest.substr(0, size);
      rest.remove_prefix(chunks[index].data.size());
    }
  }
};

class ChunkReader {
 public:
  ChunkReader(Interaction& interaction, const Json& line, const Limits& limits) : interaction_(interaction) {
    cutting(Direction::to_server).body = read_body(line["request"], interaction.request.headers, limits);
    cutting(Direction::to_client).body = read_body(line["response"], interaction.response.headers, limits);
  }

  void read(const Json& list) {
    if (given(list) && !list.is(Json::Type::array)) refuse(list, "a list");
    std::vector<Chunk>& chunks = interaction_.chunks;
    for (const Json& item : list.items) {
      try {
        chunks.push_back(read_chunk(item));
      } catch (const BadEntry& unfit) {
        throw BadEntry("chunk " + std::to_string(chunks.size()) + ": " + unfit.what());
      }
    }
    for (const CutBody& side : cuttings_) side.fill(chunks);
    std::erase_if(chunks, [](const Chunk& chunk) { return chunk.opcode == Opcode::data && chunk.data.empty(); });
    add_uncut_body(Direction::to_server);
    add_uncut_body(Direction::to_client);
  }

  /// Whether the body came without a word on how it was sent.
  bool uncut(Direction direction) { return !cutting(direction).body.empty() && cutting(direction).pieces.empty(); }

 private:
  CutBody& cutting(Direction direction) { return cuttings_[static_cast<std::size_t>(direction)]; }

  Chunk read_chunk(const Json& item) {
    expect_object(item, "it", {"from", "type", "at_ns", "bytes", "data", "code"});
    Chunk chunk;
    chunk.direction = read_choice(item["from"], sender_names, Direction::to_client);
    chunk.opcode =
        read_choice(item["type"], opcode_names, interaction_.response.status == 101 ? Opcode::text : Opcode::data);
    const std::uint64_t previous =
        interaction_.chunks.empty() ? interaction_.wait_ns : interaction_.chunks.back().offset_ns;
    chunk.offset_ns = given(item["at_ns"]) ? read_count(item["at_ns"]) : previous;
    chunk.data = read_bytes(item["data"]);
    if (chunk.opcode == Opcode::close && (given(item["code"]) || !chunk.data.empty())) {
      const std::uint64_t code = given(item["code"]) ? read_count(item["code"], UINT16_MAX) : 1000;
      chunk.data.insert(0, {static_cast<char>(code >> 8), static_cast<char>(code)});
    }
    CutBody& side = cutting(chunk.direction);
    if (given(item["bytes"])) {
      if (chunk.opcode != Opcode::data || given(item["data"]))
        throw BadEntry(R"("bytes" goes with neither "type" nor "data")");
      side.pieces.emplace_back(interaction_.chunks.size(), read_count(item["bytes"]));
    } else if (chunk.opcode == Opcode::data && !side.body.empty()) {
      throw BadEntry(R"(the body is given twice, as "body" and as the "data" of chunks; keep one)");
    }
    check_chunk(chunk, interaction_);
    return chunk;
  }

  void add_uncut_body(Direction direction) {
    if (!uncut(direction)) return;
    std::vector<Chunk>& chunks = interaction_.chunks;
    const bool sent = direction == Direction::to_server;
    const auto place = sent ? chunks.begin() : std::find_if(chunks.begin(), chunks.end(), [&](const Chunk& chunk) {
      return chunk.opcode == Opcode::trailers && chunk.direction == direction;
    });
    chunks.insert(place, {direction, Opcode::data, sent ? 0 : interaction_.wait_ns, cutting(direction).body});
  }

  Interaction& interaction_;
  std::array<CutBody, 2> cuttings_;
};

std::uint64_t data_size(const Interaction& interaction, Direction direction) {
  std::uint64_t size = 0;
  for (const Chunk& chunk : interaction.chunks) {
    if (chunk.direction == direction && chunk.opcode == Opcode::data) size += chunk.data.size();
  }
  return size;
}

/// A head with no framing keeps none, unless its body is new: that is how a body ended by a close is recorded.
void mend_framing(Headers& headers, std::uint64_t size, bool may_be_short, bool body_is_new) {
  if (find_header(headers, "transfer-encoding")) return make_chunked(headers);
  if (may_be_short && content_length(headers) > size) return;
  if (find_header(headers, "content-length") || body_is_new) set_length(headers, size);
}

}  // namespace

Entry from_jsonl(const Json& line, const Limits& limits) {
  expect_object(line, "the line",
                {"request", "response", "chunks", "started", "wait_ns", "expires", "outcome", "failure", "redacted",
                 "reset_chain"});
  const bool is_unanswered = given(line["failure"]) && !given(line["response"]);
  Entry entry{{read_request(line["request"]), is_unanswered ? ResponseHead() : read_response(line["response"])}};
  Interaction& interaction = entry.interaction;
  interaction.started_ns = given(line["started"]) ? read_time(line["started"]) : now_ns();
  interaction.wait_ns = read_count(line["wait_ns"]);
  interaction.expires_ns = read_time(line["expires"]);
  interaction.outcome = read_choice(line["outcome"], outcome_names, Outcome::complete);
  if (given(line["failure"])) set_failure(interaction, read_bytes(line["failure"]));
  interaction.redacted = read_switch(line["redacted"]);
  entry.starts_chain = read_switch(line["reset_chain"]);
  if (interaction.response.status == 101 && kind_of(interaction.request) != Kind::websocket)
    make_websocket(interaction);
  check_heads(interaction);
  remove_hop_by_hop(interaction.request.headers);
  remove_hop_by_hop(interaction.response.headers);

  ChunkReader chunks(interaction, line, limits);
  chunks.read(line["chunks"]);
  if (kind_of(interaction.request) != Kind::grpc) {
    mend_framing(interaction.request.headers, data_size(interaction, Direction::to_server), false,
                 chunks.uncut(Direction::to_server));
  }
  const std::uint64_t size = data_size(interaction, Direction::to_client);
  if (!response_has_body(interaction.request.method, interaction.response.status)) {
    if (size != 0) throw BadEntry("an answer to HEAD, or with status 101, 204 or 304, has no body; remove it");
  } else if (kind_of(interaction.request) != Kind::grpc || size != 0) {
    mend_framing(interaction.response.headers, size, interaction.outcome != Outcome::complete,
                 chunks.uncut(Direction::to_client) || !given(line["chunks"]));
  }
  return entry;
}

}  // namespace ouli::interchange
