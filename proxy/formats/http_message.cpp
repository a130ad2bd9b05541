#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/multipart.hpp"
#include "proxy/formats/named_values.hpp"
#include "proxy/rules/credential_names.hpp"
#include "proxy/rules/placeholder.hpp"

// A request inside a part of a batch. Its head is read as a part's is, since batches leave out what a socket needs:
// the version, the host, the body's length.
namespace ouli::formats {
namespace {

constexpr std::string_view batch_place = "http";

bool walk_http_message(const MatchScope& scope, const Body& body, Fields& fields) {
  const std::string_view message = body.bytes;
  const std::size_t line_end = std::min(message.find('\n'), message.size());
  const std::vector<std::string_view> words = split_list(message.substr(0, line_end), ' ');
  if (words.size() < 2 || words.size() > 3 || body.depth > deepest_part) return false;
  const std::size_t head_end =
      std::min({message.find("\n\r\n", line_end), message.find("\n\n", line_end), message.size()});
  const Target target(scope, words[1]);
  fields.add(batch_place, " method", words[0], Field::Type::structure);
  fields.add(batch_place, " path", target.path());
  const std::size_t first_key = fields.list.size();
  CanonicalFields(scope, CanonicalFields::Source::query, target.query()).add_to(fields, batch_place);
  fields.nest(first_key, " ?");

  // No other choice is made by these headers, so all count but for credentials and what follows from the body.
  Headers headers = part_headers(message.substr(line_end, head_end - line_end));
  for (Header& header : headers) {
    const bool is_secret =
        redact::judge_built_in(header.name, redact::NamePlace::header).secrecy > redact::Secrecy::weak ||
        is_placeholder(header.value);
    if (is_secret || header.name == "content-length") continue;
    fields.add(batch_place, ' ' + header.name, header.value);
    scope.mask(fields.list.back().value);
  }
  const std::size_t content_start = std::min(message.find('\n', head_end + 1), message.size() - 1) + 1;
  const Body content{message.substr(content_start), headers, body.depth + 1};
  walk(scope, format_of(scope, content), content, fields);
  return true;
}

}  // namespace

extern const Format http_message{
    .claims = [](std::string_view type) { return iequals(type, "application/http") || iequals(type, "message/http"); },
    .is_text = true,
    .walk = walk_http_message,
    .rewrite = rewrite_part};

}  // namespace ouli::formats
