#include "proxy/redact/fields.hpp"
#include "proxy/redact/verdict.hpp"

// The members of MessagePack maps, found by their names as those of JSON are, so that no body has to parse.
namespace ouli::redact {
namespace {

constexpr unsigned char first_fixstr = 0xA0;
constexpr unsigned char last_fixstr = 0xBF;

/// Of the header of a string or of bytes; 0 for any other value.
std::size_t packed_header_size(unsigned char type) {
  if (type >= first_fixstr && type <= last_fixstr) return 1;
  return type == 0xD9 || type == 0xC4 ? 2 : type == 0xDA || type == 0xC5 ? 3 : 0;
}

}  // namespace

void find_packed_fields(const RedactScope& scope, Search& search) {
  static constexpr Alphabet name_bytes = token_bytes.with(".");
  const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(search.at(at)); };
  for (std::size_t at = 0; at < search.text.size(); ++at) {
    if (byte(at) <= first_fixstr + 1 || byte(at) > last_fixstr) continue;
    const std::size_t header = at + 1 + (byte(at) - first_fixstr);
    const std::size_t header_size = packed_header_size(byte(header));
    if (header_size == 0 || !name_bytes.has_all(search.between(at + 1, header))) continue;
    const NameVerdict verdict = scope.judge(search.between(at + 1, header), NamePlace::member);
    if (verdict.secrecy == Secrecy::none) continue;

    const std::size_t begin = header + header_size;
    std::size_t size = header_size == 1 ? byte(header) - first_fixstr : byte(header + 1);
    if (header_size == 3) size = size << 8 | byte(header + 2);
    const std::size_t end = std::min(begin + size, search.text.size());
    if (end < begin + size && search.runs_on(header, end)) return;
    const std::size_t found = search.spans.size();
    if (end < begin || !mark_credential(scope, search, {begin, end, search.between(begin, end), verdict})) continue;
    at = end - 1;
    // A message may state its own length, so only in a body can a dummy have another.
    if (search.spans.size() == found || !search.request || search.is_message) continue;
    search.spans.back().begin = header;
    search.spans.back().form = Form::packed;
  }
}

}  // namespace ouli::redact
