#include "proxy/http1/irregular_head.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/http1/bad_message.hpp"

namespace ouli::http1 {
namespace {

std::string without_controls(std::string_view text) {
  if (text.find('\0') != std::string_view::npos) throw BadMessage(400, "a header holds a NUL");
  std::string clean(text);
  const auto is_control = [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7F; };
  std::replace_if(clean.begin(), clean.end(), is_control, ' ');
  return std::string(trim(clean));
}

void read_status_line(std::string_view line, ResponseHead& head) {
  const std::string_view version = line.substr(0, line.find_first_of(" \t"));
  const std::string_view rest = trim(line.substr(version.size()));
  const std::string_view digits = rest.substr(0, rest.find_first_not_of("0123456789"));
  if (digits.size() != 3) throw BadMessage(400, "its status is not three digits");
  head.status = static_cast<std::uint16_t>(parse_unsigned(digits).value_or(0));
  head.reason = without_controls(rest.substr(digits.size()));
}

/// Nothing for a number too large to be meant.
std::optional<std::uint64_t> leading_length(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  std::uint64_t length = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), length);
  if (error == std::errc::result_out_of_range) return std::nullopt;
  if (error != std::errc() || (end != text.end() && std::isalpha(static_cast<unsigned char>(*end)) != 0)) {
    throw BadMessage(400, "its Content-Length is not a number");
  }
  return length;
}

std::optional<std::uint64_t> stated_length(const Headers& headers) {
  std::vector<std::optional<std::uint64_t>> lengths;
  for (const Header& header : headers) {
    if (!iequals(header.name, "content-length")) continue;
    for (const std::string_view item : split_list(header.value)) lengths.push_back(leading_length(item));
  }
  if (std::adjacent_find(lengths.begin(), lengths.end(), std::not_equal_to()) != lengths.end()) {
    throw BadMessage(400, "it has different values for Content-Length");
  }
  return lengths.empty() ? std::nullopt : lengths.front();
}

}  // namespace

std::optional<std::string_view> take_line(std::string_view& bytes) {
  const std::size_t end = bytes.find('\n');
  if (end == std::string_view::npos) return std::nullopt;
  std::string_view line = bytes.substr(0, end);
  bytes.remove_prefix(end + 1);
  while (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

Headers cleaned_fields(std::string_view lines) {
  Headers fields;
  for (auto line = take_line(lines); line && !line->empty(); line = take_line(lines)) {
    if (line->starts_with(' ') || line->starts_with('\t')) {
      const std::string more = without_controls(*line);
      if (fields.empty() || more.empty()) continue;
      fields.back().value.append(fields.back().value.empty() ? "" : " ").append(more);
      continue;
    }
    const std::size_t colon = line->find(':');
    if (colon == std::string_view::npos) throw BadMessage(400, "a header has no colon");
    fields.push_back({std::string(trim(line->substr(0, colon))), without_controls(line->substr(colon + 1))});
  }
  std::erase_if(fields, [](const Header& field) { return !is_token(field.name); });
  return fields;
}

std::size_t read_irregular_head(std::string_view bytes, ResponseHead& head) {
  std::string_view rest = bytes;
  std::optional<std::string_view> line = take_line(rest);
  if (!line) return 0;
  read_status_line(*line, head);
  const std::string_view fields = rest;
  while (line && !line->empty()) line = take_line(rest);
  if (!line) return 0;
  head.headers = cleaned_fields(fields);
  return bytes.size() - rest.size();
}

BodyFraming settle_framing(ResponseHead& head) {
  BodyFraming framing;
  for (const Header& header : head.headers) {
    if (!iequals(header.name, "transfer-encoding")) continue;
    for (const std::string_view item : split_list(header.value)) {
      const std::string_view coding = trim(item.substr(0, item.find(';')));
      if (iequals(coding, "chunked")) {
        framing.chunked = true;
      } else if (!iequals(coding, "identity")) {
        framing.codings.append(framing.codings.empty() ? "" : ", ").append(coding);
      }
    }
  }
  // RFC 9112, 6.3: chunks override a length.
  if (!framing.chunked) framing.length = stated_length(head.headers);

  const bool may_be_framed = head.status >= 200 && head.status != 204;
  const bool goes_in_chunks = framing.chunked || !framing.codings.empty();
  const auto state = [&](std::string_view name, bool applies, std::string value) {
    may_be_framed&& applies ? set_header(head.headers, name, std::move(value)) : remove_header(head.headers, name);
  };
  state("Transfer-Encoding", goes_in_chunks, "chunked");
  state("Content-Length", framing.length && !goes_in_chunks, std::to_string(framing.length.value_or(0)));
  return framing;
}

}  // namespace ouli::http1
