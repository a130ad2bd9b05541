#include "proxy/redact/fields.hpp"
#include "proxy/redact/verdict.hpp"
#include "proxy/rules/value_look.hpp"

// The members of MessagePack and Protobuf maps, found by their names as those of JSON are, so that no body has to
// parse.
namespace ouli::redact {
namespace {

constexpr unsigned char first_fixstr = 0xA0;
constexpr unsigned char last_fixstr = 0xBF;

/// Of the header of a string or of bytes; 0 for any other value.
std::size_t packed_header_size(unsigned char type) {
  if (type >= first_fixstr && type <= last_fixstr) return 1;
  return type == 0xD9 || type == 0xC4 ? 2 : type == 0xDA || type == 0xC5 ? 3 : 0;
}

constexpr Alphabet packed_name_bytes = token_bytes.with(".");

/// As Protobuf writes a length.
std::string varint(std::size_t number) {
  std::string bytes;
  for (; number >= 0x80; number >>= 7) bytes += static_cast<char>(number | 0x80);
  return bytes + static_cast<char>(number);
}

}  // namespace

void find_map_entries(const RedactScope& scope, Search& search) {
  constexpr char key_tag = 0x0A, value_tag = 0x12, string_data_tag = 0x22;
  const auto byte = [&](std::size_t at) -> std::size_t { return static_cast<unsigned char>(search.at(at)); };
  for (std::size_t at = 1; (at = search.text.find(key_tag, at)) != nowhere; ++at) {
    const std::size_t name_end = at + 2 + byte(at + 1);
    if (byte(at + 1) == 0 || byte(at + 1) >= 0x80 || search.at(name_end) != value_tag) continue;
    const std::string_view name = search.between(at + 2, name_end);
    if (!packed_name_bytes.has_all(name)) continue;
    const bool is_long = byte(name_end + 1) >= 0x80;
    const std::size_t begin = name_end + (is_long ? 3 : 2);
    const std::size_t end = begin + (byte(name_end + 1) & 0x7F) + (is_long ? byte(name_end + 2) << 7 : 0);
    if (begin > search.text.size() && search.runs_on(at, begin)) return;
    // An entry has its key and its value, and nothing else.
    const std::string length = varint(end - at);
    if (!search.text.substr(0, at).ends_with(length)) continue;
    NameVerdict verdict = scope.judge(name, NamePlace::member);
    // Those two fields of a Kubernetes Secret are `data` and `stringData`.
    const char field = search.at(at - length.size() - 1);
    const bool is_stored =
        search.stores != 0 && (field == value_tag || field == string_data_tag) && !scope.keeps("data");
    if (is_stored && verdict.secrecy != Secrecy::kept) verdict = {Secrecy::stored, "data"};
    if (verdict.secrecy == Secrecy::none) continue;
    if (end > search.text.size()) {
      if (search.runs_on(begin, end)) return;
      continue;
    }
    const std::string_view value = search.between(begin, end);
    const std::size_t found = search.spans.size();
    if (!mark_credential(scope, search, {begin, end, value, verdict})) continue;
    at = end - 1;
    // A JSON answer will have it in base64, where only a known secret can be given back.
    if (is_stored && search.spans.size() > found && look_of(value) == Look::stand_in)
      search.spans.back().is_learned = true;
  }
}

void find_packed_fields(const RedactScope& scope, Search& search) {
  const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(search.at(at)); };
  for (std::size_t at = 0; at < search.text.size(); ++at) {
    if (byte(at) <= first_fixstr + 1 || byte(at) > last_fixstr) continue;
    const std::size_t header = at + 1 + (byte(at) - first_fixstr);
    const std::size_t header_size = packed_header_size(byte(header));
    if (header_size == 0 || !packed_name_bytes.has_all(search.between(at + 1, header))) continue;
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
