// The event streams of AWS. A frame is its length, that of its headers, a CRC-32 of those two, the headers, the payload
// and a CRC-32 of all before it.
#include <zlib.h>

#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

namespace ouli::formats {
namespace {

constexpr std::size_t word_bytes = 4;
constexpr std::size_t prelude_bytes = 3 * word_bytes;

std::size_t word_at(std::string_view bytes, std::size_t at) {
  std::size_t word = 0;
  for (const char byte : bytes.substr(at, word_bytes)) word = word << 8 | static_cast<unsigned char>(byte);
  return word;
}

void add_word(std::string& frame, std::size_t word) {
  for (int shift = 24; shift >= 0; shift -= 8) frame += static_cast<char>(word >> shift);
}

void add_crc(std::string& frame) {
  add_word(frame, crc32_z(0, reinterpret_cast<const Bytef*>(frame.data()), frame.size()));
}

// Every frame gets its sums anew, since redaction has left those of the frames that held a secret.
std::optional<std::string> rewrite_frames(const Body& body, const ValueEdit& edit) {
  std::string rewritten;
  std::string_view rest = body.bytes;
  while (rest.size() >= prelude_bytes + word_bytes) {
    const std::size_t size = word_at(rest, 0);
    const std::size_t headers = word_at(rest, word_bytes);
    if (size > rest.size() || size < prelude_bytes + headers + word_bytes) break;
    const std::string_view payload = rest.substr(prelude_bytes + headers, size - prelude_bytes - headers - word_bytes);
    const std::string edited = rewrite(binary, {payload, body.headers}, edit).value_or(std::string(payload));
    std::string frame;
    add_word(frame, size - payload.size() + edited.size());
    add_word(frame, headers);
    add_crc(frame);
    add_crc(frame.append(rest.substr(prelude_bytes, headers)).append(edited));
    rewritten += frame;
    rest.remove_prefix(size);
  }
  return rewritten.append(rest) == body.bytes ? std::nullopt : std::optional(std::move(rewritten));
}

}  // namespace

const Format aws_events{
    .claims = [](std::string_view type) { return iequals(type, "application/vnd.amazon.eventstream"); },
    .rewrite = rewrite_frames};

}  // namespace ouli::formats
