#include <algorithm>
#include <utility>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/grpc.hpp"
#include "src/interchange/source_format.hpp"
#include "src/interchange/strict_json.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t longest_close_payload = 125;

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

ByteSource read_long_base64(const Json& value, const std::string& path, Overflow& overflow) {
  if (given(value) && !value.is(Json::Type::string)) refuse(value, "a string in base64");
  return bytes_in_base64(overflow.text(path, value), json_string(value.key) + " must be a string in base64");
}

/// As read_bytes().
ByteSource read_long_bytes(const Json& value, const std::string& path, Overflow& overflow) {
  if (value.items.size() == 1 && given(value["base64"]))
    return read_long_base64(value["base64"], path + "/base64", overflow);
  if (!value.is(Json::Type::string)) read_bytes(value);
  return overflow.text(path, value);
}

/// The body as it goes on the wire: the recorded bytes while they still decode to the given body.
void read_body(const Json& side, Headers& headers, ImportContext& context, const ByteSink& sink) {
  if (given(side["body"]) && given(side["json"])) throw BadEntry(side.key + R"( has both "body" and "json"; keep one)");
  const ByteSource recorded = read_long_base64(side["encoded"], side.key + "/encoded", context.overflow);
  if (!given(side["body"]) && !given(side["json"])) return recorded(sink);
  const std::string json = given(side["json"]) ? compact_json(side["json"]) : "";
  const ByteSource body =
      json.empty() ? read_long_bytes(side["body"], side.key + "/body", context.overflow) : source_of(json);
  if (!json.empty() && !find_header(headers, "content-type")) headers.push_back({"Content-Type", "application/json"});
  const std::string coding = content_coding(headers);
  if (coding.empty()) return body(sink);
  if (count_bytes(recorded) != 0) {
    const std::optional<ByteSource> decoded = decoded_from(coding, recorded, context.limits.decoded_bytes);
    if (decoded && digest_of_bytes(*decoded) == digest_of_bytes(body)) return recorded(sink);
  }
  if (!Transcoder::encoder(coding))
    throw BadEntry("a body cannot be encoded as " + coding + "; remove Content-Encoding");
  encoded_in(coding, body)(sink);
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
  if (chunk.data.size() < grpc_prefix_bytes) throw BadEntry("a gRPC message starts with a five-byte prefix");
  for (std::size_t i = 1; i < grpc_prefix_bytes; ++i)
    chunk.data[i] = static_cast<char>((chunk.data.size() - grpc_prefix_bytes) >> 8 * (4 - i));
}

/// One direction's body, which its chunks take in turn.
struct CutBody {
  /// Gives up to `size` of the bytes that are left, in as few pieces as memory allows.
  void give(std::uint64_t size, ChunkView as, Entry& entry) {
    constexpr std::size_t longest_piece = 1 << 20;
    for (std::string piece; size > 0; piece.clear()) {
      while (piece.size() < std::min<std::uint64_t>(size, longest_piece) && refill()) {
        piece += take_front(unread, std::min<std::uint64_t>(size, longest_piece) - piece.size());
      }
      if (piece.empty()) return;
      as.data = piece;
      entry.add(as);
      size -= piece.size();
    }
  }

  bool refill() {
    while (unread.empty()) {
      const std::optional<ChunkView> next = body.next();
      if (!next) return false;
      unread = next->data;
    }
    return true;
  }

  Spool body;
  std::string_view unread;
  std::size_t cuts = 0;  ///< how many chunks take from it
};

class ChunkReader {
 public:
  ChunkReader(Entry& entry, const Json& line, ImportContext& context) : entry_(entry), interaction_(entry.interaction) {
    const auto spooling = [this](Direction direction) {
      return [&body = cutting(direction).body](std::string_view piece) { body.add({.data = piece}); };
    };
    read_body(line["request"], interaction_.request.headers, context, spooling(Direction::to_server));
    read_body(line["response"], interaction_.response.headers, context, spooling(Direction::to_client));
  }

  void read(const Json& list, Overflow& overflow) {
    if (given(list) && !list.is(Json::Type::array)) refuse(list, "a list");
    Spool listed;
    std::size_t count = 0;
    overflow.each_item("chunks", list, [&](const Json& item) {
      try {
        listed.add(view_of(read_chunk(item)));
      } catch (const BadEntry& unfit) {
        throw BadEntry("chunk " + std::to_string(count) + ": " + unfit.what());
      }
      ++count;
    });
    add_uncut_body(Direction::to_server, 0);
    std::array<std::size_t, 2> cuts_made{};
    while (const std::optional<ChunkView> chunk = listed.next()) {
      CutBody& side = cutting(chunk->direction);
      if (chunk->opcode == Opcode::trailers) add_uncut_body(chunk->direction, interaction_.wait_ns);
      if (chunk->opcode == Opcode::data && side.body.bytes() != 0) {
        // The last takes what is left, so a body may grow or shrink.
        const bool is_last = ++cuts_made[static_cast<std::size_t>(chunk->direction)] == side.cuts;
        side.give(is_last ? UINT64_MAX : parse_unsigned(chunk->data).value_or(0), *chunk, entry_);
      } else if (chunk->opcode != Opcode::data || !chunk->data.empty()) {
        entry_.add(*chunk);
      }
    }
    add_uncut_body(Direction::to_client, interaction_.wait_ns);
  }

  /// Whether the body came without a word on how it was sent.
  bool uncut(Direction direction) { return cutting(direction).body.bytes() != 0 && cutting(direction).cuts == 0; }

 private:
  CutBody& cutting(Direction direction) { return cuttings_[static_cast<std::size_t>(direction)]; }

  /// One that takes from a body holds only its size, in digits.
  Chunk read_chunk(const Json& item) {
    expect_object(item, "it", {"from", "type", "at_ns", "bytes", "data", "code"});
    Chunk chunk;
    chunk.direction = read_choice(item["from"], sender_names, Direction::to_client);
    chunk.opcode =
        read_choice(item["type"], opcode_names, interaction_.response.status == 101 ? Opcode::text : Opcode::data);
    if (given(item["at_ns"])) last_offset_ns_ = read_count(item["at_ns"]);
    chunk.offset_ns = last_offset_ns_;
    chunk.data = read_bytes(item["data"]);
    if (chunk.opcode == Opcode::close && (given(item["code"]) || !chunk.data.empty())) {
      const std::uint64_t code = given(item["code"]) ? read_count(item["code"], UINT16_MAX) : 1000;
      chunk.data.insert(0, {static_cast<char>(code >> 8), static_cast<char>(code)});
    }
    CutBody& side = cutting(chunk.direction);
    if (given(item["bytes"])) {
      if (chunk.opcode != Opcode::data || given(item["data"]))
        throw BadEntry(R"("bytes" goes with neither "type" nor "data")");
      const std::uint64_t size = read_count(item["bytes"]);
      if (side.body.bytes() != 0) chunk.data = std::to_string(size);
      ++side.cuts;
    } else if (chunk.opcode == Opcode::data && side.body.bytes() != 0) {
      throw BadEntry(R"(the body is given twice, as "body" and as the "data" of chunks; keep one)");
    }
    check_chunk(chunk, interaction_);
    return chunk;
  }

  void add_uncut_body(Direction direction, std::uint64_t offset_ns) {
    if (uncut(direction)) cutting(direction).give(UINT64_MAX, {direction, Opcode::data, offset_ns}, entry_);
  }

  Entry& entry_;
  Interaction& interaction_;
  std::array<CutBody, 2> cuttings_;
  std::uint64_t last_offset_ns_ = interaction_.wait_ns;
};

std::uint64_t data_size(Entry& entry, Direction direction) {
  std::uint64_t size = 0;
  entry.each_chunk([&](const ChunkView& chunk) {
    if (chunk.direction == direction && chunk.opcode == Opcode::data) size += chunk.data.size();
  });
  return size;
}

Unstated read_unstated(const Json& line) {
  for (const Json* list : {&line["unstated"], &line["placeholders"]}) {
    if (given(*list) && !list->is(Json::Type::array)) refuse(*list, "a list");
  }
  std::string words;
  for (const Json& item : line["unstated"].items) {
    if (Unstated::from_text(item.text).words() != Strings{item.text}) {
      throw BadEntry(R"("unstated" has the unknown part )" + json_string(item.text));
    }
    words += item.text + ' ';
  }
  Unstated unstated = Unstated::from_text(words);
  for (const Json& item : line["placeholders"].items) {
    const std::string& text = unstated.placeholders.emplace_back(trim(read_bytes(item)));
    if (text.empty() || !fits_on_a_line(text)) refuse(line["placeholders"], "a list of texts, each on one line");
  }
  return unstated;
}

/// A head with no framing keeps none, unless its body is new: that is how a body ended by a close is recorded.
void mend_framing(Headers& headers, std::uint64_t size, bool may_be_short, bool body_is_new) {
  if (find_header(headers, "transfer-encoding")) return make_chunked(headers);
  if (may_be_short && content_length(headers) > size) return;
  if (find_header(headers, "content-length") || body_is_new) set_length(headers, size);
}

Entry read_jsonl(const Json& line, ImportContext& context) {
  expect_object(line, "the line",
                {"request", "response", "chunks", "started", "wait_ns", "expires", "outcome", "failure", "redacted",
                 "reset_chain", "unstated", "placeholders"});
  const bool is_unanswered = given(line["failure"]) && !given(line["response"]);
  Entry entry{{read_request(line["request"]), is_unanswered ? ResponseHead() : read_response(line["response"])}};
  Interaction& interaction = entry.interaction;
  interaction.started_ns = given(line["started"]) ? read_time(line["started"]) : context.written_ns;
  // Lines without a time follow one another.
  if (!clock_is_fixed()) context.written_ns += 1000;
  interaction.wait_ns = read_count(line["wait_ns"]);
  interaction.expires_ns = read_time(line["expires"]);
  interaction.outcome = read_choice(line["outcome"], outcome_names, Outcome::complete);
  if (given(line["failure"])) set_failure(interaction, read_bytes(line["failure"]));
  interaction.redacted = read_switch(line["redacted"]);
  entry.starts_chain = read_switch(line["reset_chain"]);
  entry.unstated = read_unstated(line);
  if (interaction.response.status == 101 && kind_of(interaction.request) != Kind::websocket)
    make_websocket(interaction);
  check_heads(interaction);
  take_recording_name(entry);
  remove_hop_by_hop(interaction.request.headers);
  remove_hop_by_hop(interaction.response.headers);

  ChunkReader chunks(entry, line, context);
  chunks.read(line["chunks"], context.overflow);
  if (kind_of(interaction.request) != Kind::grpc) {
    mend_framing(interaction.request.headers, data_size(entry, Direction::to_server), false,
                 chunks.uncut(Direction::to_server));
  }
  const std::uint64_t size = data_size(entry, Direction::to_client);
  if (!response_has_body(interaction.request.method, interaction.response.status)) {
    if (size != 0) throw BadEntry("an answer to HEAD, or with status 101, 204 or 304, has no body; remove it");
  } else if (kind_of(interaction.request) != Kind::grpc || size != 0) {
    mend_framing(interaction.response.headers, size, interaction.outcome != Outcome::complete,
                 chunks.uncut(Direction::to_client) || !given(line["chunks"]));
  }
  return entry;
}

}  // namespace

Entry from_jsonl(const Json& line, const Limits& limits) {
  ImportContext context{.limits = limits, .written_ns = now_ns()};
  Entry entry = read_jsonl(line, context);
  Spool rest = std::exchange(entry.later_chunks, {});
  for (rest.rewind(); const auto chunk = rest.next();) {
    entry.interaction.chunks.push_back({chunk->direction, chunk->opcode, chunk->offset_ns, std::string(chunk->data)});
  }
  return entry;
}

const SourceFormat jsonl_format{
    .name = "jsonl",
    .places = {"{}", "[]"},
    .recognises = [](const Json& item) { return given(item["request"]) || given(item["response"]); },
    .read = read_jsonl,
    .reads_overflow = true};

}  // namespace ouli::interchange
