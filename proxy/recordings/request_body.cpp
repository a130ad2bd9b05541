#include "proxy/recordings/request_body.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"

namespace ouli {

std::string stored_request_body(const storage::Recording& recording, std::size_t index, std::uint64_t limit) {
  const std::uint64_t wanted = std::min(limit, recording.summary(index).request_bytes);
  std::string body;
  if (wanted == 0) return body;
  storage::ChunkCursor cursor = recording.chunks(index);
  while (body.size() < wanted) {
    const auto chunk = cursor.next();
    if (!chunk) break;
    if (chunk->direction != Direction::to_server) continue;
    if (chunk->opcode != Opcode::data) break;
    body += chunk->data.substr(0, wanted - body.size());
  }
  return body;
}

std::string decoded_body(const Headers& headers, std::string_view body, std::uint64_t limit) {
  const std::string coding = content_coding(headers);
  auto decoded = coding.empty() ? std::nullopt : decode_body(coding, body, limit);
  return decoded ? std::move(*decoded) : std::string(body);
}

std::string answer_body(const storage::Recording& recording, std::size_t index, std::uint64_t limit) {
  std::string body;
  if (recording.summary(index).response_bytes > limit) return body;
  for (auto chunks = recording.chunks(index); const auto chunk = chunks.next();) {
    const bool is_content = chunk->opcode == Opcode::data || is_message(chunk->opcode);
    if (chunk->direction == Direction::to_client && is_content) body += chunk->data;
  }
  const std::string coding = content_coding(recording.response(index).headers);
  return coding.empty() ? body : decode_body(coding, body, limit).value_or("");
}

Strings hashable_texts(const Matcher& matcher, const RequestHead& request, const Headers& headers,
                       std::string_view body) {
  const match::MatchScope scope = matcher.scope(request);
  const formats::Body whole{body, headers};
  formats::Fields fields(body.size());
  formats::walk(scope, formats::format_of(scope, whole), whole, fields);
  fields.sort();
  Strings texts{std::string(body)};
  for (formats::Field& field : fields.list) texts.push_back(std::move(field.value));
  return texts;
}

match::Sample redacted_request(Redactor& redactor, match::Sample request) {
  if (auto redacted = redactor.redacted(request.head)) request.head = std::move(*redacted);
  const std::string body = std::exchange(request.body, {});
  const auto cleaner = redactor.body(request.head, request.head.headers, Direction::to_server,
                                     [&](std::string_view bytes, std::uint64_t) { request.body += bytes; });
  cleaner->write(body, 0, true);
  cleaner->finish();
  return request;
}

match::Sample recorded_request(Policy& policy, const storage::Recording& recording, std::size_t index, bool with_body) {
  const std::uint64_t limit = policy.settings.limits.canonical_bytes;
  match::Sample request{recording.request(index), with_body ? stored_request_body(recording, index, limit) : ""};
  if (!recording.made_with(policy.rules_digest)) request = redacted_request(policy.redactor, std::move(request));
  if (!request.body.empty()) request.body = decoded_body(request.head.headers, request.body, limit);
  return request;
}

std::string recorded_message(Policy& policy, const storage::Recording& recording, const RequestHead& call,
                             const ChunkView& message) {
  std::optional<std::string> clean;
  if (is_message(message.opcode) && !recording.made_with(policy.rules_digest)) {
    clean = policy.redactor.redacted_message(call, call.headers, Direction::to_server, message.opcode, message.data);
  }
  return clean ? std::move(*clean) : std::string(message.data);
}

}  // namespace ouli
