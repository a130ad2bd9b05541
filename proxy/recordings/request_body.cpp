#include "proxy/recordings/request_body.hpp"

#include <algorithm>

#include "proxy/base/content_coding.hpp"

namespace ouli {

std::string stored_request_body(const storage::Recording& recording, std::size_t index, std::uint64_t limit) {
  const std::uint64_t wanted = std::min(limit, recording.summary(index).request_bytes);
  std::string body;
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

}  // namespace ouli
