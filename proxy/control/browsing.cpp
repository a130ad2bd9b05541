#include <algorithm>

#include "proxy/base/failure_names.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/outcome.hpp"
#include "proxy/control/excerpt.hpp"
#include "proxy/control/routes.hpp"
#include "proxy/control/text_search.hpp"
#include "proxy/formats/events.hpp"
#include "proxy/recordings/learned.hpp"
#include "proxy/recordings/names.hpp"
#include "proxy/recordings/request_body.hpp"
#include "storage/common/clock.hpp"
#include "storage/common/failure.hpp"
#include "storage/common/head_text.hpp"
#include "storage/files/identity.hpp"

namespace ouli::control {
namespace {

using storage::Recording;

constexpr std::size_t body_excerpt_bytes = 4 << 20;
constexpr std::size_t chunk_excerpt_bytes = 1 << 20;
constexpr std::size_t download_piece_bytes = 256 << 10;

/// The interaction that a route's name and number stand for.
struct ChosenInteraction {
  std::shared_ptr<const Recording> recording;
  std::size_t index;

  Headers headers(Direction side) const {
    return side == Direction::to_server ? recording->request(index).headers : recording->response(index).headers;
  }
};

ChosenInteraction choose(const ApiCall& call) {
  auto recording = call.service.engine.view(call.captures[0]);
  const auto index = parse_unsigned(call.captures[1]);
  if (!index || *index >= recording->size()) {
    throw Refusal(404, Cause::bad_request,
                  "the recording " + json_string(call.captures[0]) + " has no interaction " +
                      printable(call.captures[1]) + "; it holds " + std::to_string(recording->size()) +
                      ", numbered from 0");
  }
  return {std::move(recording), *index};
}

std::string_view name_of(HttpVersion version) {
  if (version == HttpVersion::http2) return "HTTP/2";
  return version == HttpVersion::http11 ? "HTTP/1.1" : "HTTP/1.0";
}

std::string_view name_of(Opcode opcode) {
  switch (opcode) {
    case Opcode::data:
      return "data";
    case Opcode::text:
      return "text";
    case Opcode::binary:
      return "binary";
    case Opcode::close:
      return "close";
    case Opcode::message:
      return "message";
    case Opcode::interim:
      return "interim";
    case Opcode::head:
      return "head";
    case Opcode::trailers:
      return "trailers";
    case Opcode::end:
      return "end";
  }
  return "unknown";
}

std::string_view kind_name(const RequestHead& request, const ResponseHead& response) {
  if (response.status == 101) return "websocket";
  if (kind_of(request) == Kind::grpc) return "grpc";
  return is_event_stream(response.headers) ? "sse" : "plain";
}

/// A change in a later part shows only in the size.
std::string revision_of(const Recording& recording) {
  constexpr std::size_t identity_digits = 16;
  return to_hex(storage::identity_of(recording.file())).substr(0, identity_digits) + '-' +
         std::to_string(recording.stored_bytes());
}

JsonObject recording_json(const ApiCall& call, const std::string& name) {
  JsonObject json;
  json.text("name", name).text("file", recording_file(call.service.settings().dir, name).string());
  try {
    const auto recording = call.service.engine.view(name);
    JsonArray warnings;
    for (const std::string& warning : recording->warnings()) warnings.add(json_string(warning));
    json.number("interactions", recording->size()).flag("sealed", recording->sealed()).raw("warnings", warnings.json());
    if (recording->sealed()) json.text("revision", revision_of(*recording));
  } catch (const Failure& failure) {
    json.text("error", failure.what());
  }
  return json;
}

JsonObject summary_json(const Recording& recording, std::size_t index) {
  const storage::Summary summary = recording.summary(index);
  const storage::Timing timing = recording.timing(index);
  const RequestHead request = recording.request(index);
  const ResponseHead response = recording.response(index);
  const std::string failure = failure_name(summary.status, summary.outcome, recording.cut(index));
  return JsonObject()
      .number("index", index)
      .text("method", request.method)
      .text("url", url_of(request))
      .number("status", response.status)
      .text("kind", kind_name(request, response))
      .text("media_type", to_lower(media_type(response.headers)))
      .text("started", iso_time(summary.started_ns))
      .number("wait_us", timing.wait_ns / 1000)
      .number("total_us", std::max(timing.wait_ns, timing.total_ns) / 1000)
      .number("request_bytes", summary.request_bytes)
      .number("response_bytes", summary.response_bytes)
      .text("outcome", name_of(summary.outcome))
      .raw("failure", failure.empty() ? "null" : json_string(failure))
      .flag("redacted", (summary.flags & storage::flag::redacted) != 0)
      .raw("expires", summary.expires_ns == 0 ? "null" : json_string(iso_time(summary.expires_ns)));
}

bool is_body(const ChunkView& chunk, Direction side) { return chunk.direction == side && chunk.opcode == Opcode::data; }

/// Adds what a request and a response have alike.
JsonObject with_content(JsonObject json, const ApiCall& call, const ChosenInteraction& chosen, Direction side) {
  const Headers headers = chosen.headers(side);
  Decoding decoding(headers, call.service.settings().limits.decoded_bytes);
  Excerpt body(body_excerpt_bytes);
  Headers trailers;
  storage::ChunkCursor cursor = chosen.recording->chunks(chosen.index);
  while (const auto chunk = cursor.next()) {
    if (is_body(*chunk, side) && !body.truncated()) decoding.write(chunk->data, body);
    if (chunk->direction == side && chunk->opcode == Opcode::trailers) trailers = fields_from_text(chunk->data);
  }
  return json.raw("headers", headers_json(headers))
      .raw("body", body.json().flag("encoded", decoding.failed()).json())
      .raw("trailers", headers_json(trailers));
}

/// Looks in what show_interaction() and list_chunks() give of one side.
bool holds_text(const ApiCall& call, const ChosenInteraction& chosen, Direction side, const TextSearch& wanted) {
  const Headers headers = chosen.headers(side);
  Decoding decoding(headers, call.service.settings().limits.decoded_bytes);
  Excerpt content(body_excerpt_bytes);
  content.add(fields_text(headers));
  storage::ChunkCursor cursor = chosen.recording->chunks(chosen.index);
  for (auto chunk = cursor.next(); chunk && !content.truncated(); chunk = cursor.next()) {
    if (is_body(*chunk, side)) {
      decoding.write(chunk->data, content);
    } else if (chunk->direction == side) {
      content.add(chunk->data);
    }
  }
  return wanted.is_in(content.bytes());
}

bool has_id(const Recording& recording, std::size_t index, std::string_view id) {
  const std::uint64_t started_ns = recording.summary(index).started_ns;
  const bool is_replayed = id.find('-') != std::string_view::npos;
  return id == text_of({started_ns, is_replayed ? std::optional(recording.fingerprint(index)) : std::nullopt});
}

/// Reads one side's body in pieces of a useful size.
class BodyPieces {
 public:
  BodyPieces(const ChosenInteraction& chosen, Direction side)
      : recording_(chosen.recording), cursor_(recording_->chunks(chosen.index)), side_(side) {}

  std::string next() {
    std::string piece;
    while (piece.size() < download_piece_bytes && (!rest_.empty() || advance())) {
      piece += take_front(rest_, download_piece_bytes);
    }
    return piece;
  }

 private:
  bool advance() {
    const auto chunk = cursor_.next();
    if (chunk && is_body(*chunk, side_)) rest_ = chunk->data;
    return chunk.has_value();
  }

  std::shared_ptr<const Recording> recording_;
  storage::ChunkCursor cursor_;
  Direction side_;
  std::string_view rest_;
};

/// Never under its recorded type, which a browser might render.
ApiResponse download(const ApiCall& call, Direction side) {
  const ChosenInteraction chosen = choose(call);
  ApiResponse answer = answer_of("application/octet-stream", "");
  answer.headers.push_back({"Content-Disposition", "attachment"});
  answer.headers.push_back({"Transfer-Encoding", "chunked"});
  const std::string coding = content_coding(chosen.headers(side));
  if (!coding.empty()) answer.headers.push_back({"Content-Encoding", coding});
  answer.next_piece = [pieces = std::make_shared<BodyPieces>(chosen, side)] { return pieces->next(); };
  return answer;
}

}  // namespace

ApiResponse list_recordings(const ApiCall& call) {
  const Strings names = recording_names(call.service.settings().dir);
  return Page::of(call, names.size(), [&](std::size_t position) { return recording_json(call, names[position]); });
}

ApiResponse show_recording(const ApiCall& call) {
  const auto recording = call.service.engine.view(call.captures[0]);
  JsonArray learned;
  for (const std::string& sentence : Learned::of(*recording).sentences()) learned.add(json_string(sentence));
  return answer_of(recording_json(call, call.captures[0]).raw("learned", learned.json()));
}

ApiResponse list_interactions(const ApiCall& call) {
  const auto recording = call.service.engine.view(call.captures[0]);
  const TextSearch wanted(call.text("contains").value_or(""));
  const std::optional<std::string> id = call.text("id");
  std::vector<std::size_t> listed;
  for (ChosenInteraction chosen{recording, 0}; chosen.index < recording->size(); ++chosen.index) {
    if (id && !has_id(*recording, chosen.index, *id)) continue;
    if (wanted.is_empty() || holds_text(call, chosen, Direction::to_server, wanted) ||
        holds_text(call, chosen, Direction::to_client, wanted)) {
      listed.push_back(chosen.index);
    }
  }
  return Page::of(call, listed.size(),
                  [&](std::size_t position) { return summary_json(*recording, listed[position]); });
}

ApiResponse show_interaction(const ApiCall& call) {
  const ChosenInteraction chosen = choose(call);
  const Recording& recording = *chosen.recording;
  const auto request = JsonObject().text("version", name_of(recording.request(chosen.index).version));
  const auto response = JsonObject().text("reason", recording.response(chosen.index).reason);
  return answer_of(summary_json(recording, chosen.index)
                       .flag("sealed", recording.sealed())
                       .text("request_hash", to_hex(recording.summary(chosen.index).request_hash))
                       .raw("request", with_content(request, call, chosen, Direction::to_server).json())
                       .raw("response", with_content(response, call, chosen, Direction::to_client).json()));
}

ApiResponse list_chunks(const ApiCall& call) {
  const ChosenInteraction chosen = choose(call);
  const std::uint64_t max_decoded = call.service.settings().limits.decoded_bytes;
  Decoding sent(chosen.headers(Direction::to_server), max_decoded);
  Decoding received(chosen.headers(Direction::to_client), max_decoded);
  Page page(call);
  std::uint64_t count = 0;
  storage::ChunkCursor cursor = chosen.recording->chunks(chosen.index);
  while (const auto chunk = cursor.next()) {
    const bool before_page = count++ < page.offset();
    if (page.full()) continue;
    // A decoder must see the chunks before the page too.
    const bool to_server = chunk->direction == Direction::to_server;
    Excerpt data(before_page ? 0 : chunk_excerpt_bytes);
    if (chunk->opcode == Opcode::data) {
      (to_server ? sent : received).write(chunk->data, data);
    } else {
      data.add(chunk->data);
    }
    if (before_page) continue;
    page.add(data.json()
                 .text("direction", to_server ? "to_server" : "to_client")
                 .text("opcode", name_of(chunk->opcode))
                 .number("offset_us", chunk->offset_ns / 1000)
                 .number("bytes", chunk->data.size()));
  }
  return answer_of(page.json(count));
}

ApiResponse select_interaction(const ApiCall& call) {
  const auto [recording, index] = choose(call);
  Policy& policy = call.service.engine.policy();
  const storage::Summary summary = recording->summary(index);
  const stubs::Example example{recorded_request(policy, *recording, index, true),
                               summary.request_bytes <= policy.settings.limits.canonical_bytes,
                               {whole_seconds(summary.started_ns)},
                               recording.get(),
                               index};
  return answer_of(stubs::selection_for(policy, example));
}

ApiResponse request_body(const ApiCall& call) { return download(call, Direction::to_server); }
ApiResponse response_body(const ApiCall& call) { return download(call, Direction::to_client); }

}  // namespace ouli::control
