#include "proxy/transform/edits.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "storage/common/head_text.hpp"

namespace ouli {
namespace {

/// `edited` is what has become of `text` so far.
void apply_all(const std::vector<formats::ValueEdit>& edits, std::string_view text,
               std::optional<std::string>& edited) {
  for (const formats::ValueEdit& edit : edits) {
    if (std::optional<std::string> next = edit(edited ? *edited : text)) edited = std::move(next);
  }
}

}  // namespace

void AnswerEdits::replace_body(std::string recorded, std::string live) {
  if (recorded == live) return;
  body_.emplace(std::move(recorded), std::move(live));
  read_whole();
}

void AnswerEdits::apply(Headers& headers) const {
  if (for_values_.empty() && for_headers_.empty()) return;
  for (Header& header : headers) {
    std::optional<std::string> value;
    if (frames_message(header.name)) continue;
    for (const auto& [name, edit] : for_headers_) {
      auto edited = name.empty() || iequals(header.name, name) ? edit(value ? *value : header.value) : std::nullopt;
      if (edited) value = std::move(edited);
    }
    apply_all(for_values_, header.value, value);
    // A client's text must not begin a header of its own.
    if (value && value->find_first_of(std::string_view("\r\n\0", 3)) == std::string::npos) header.value = *value;
  }
}

std::optional<std::string> AnswerEdits::applied(const formats::Format& format, const formats::Body& body) const {
  if (body_ && body_->first == body.bytes) return body_->second;
  return formats::rewrite(format, body, [this](std::string_view text) {
    std::optional<std::string> edited;
    apply_all(for_documents_, text, edited);
    apply_all(for_values_, text, edited);
    return edited;
  });
}

std::optional<std::string> AnswerEdits::applied(const Headers& headers, Opcode opcode, std::string_view data) const {
  if (is_idle() || data.empty()) return std::nullopt;
  if (opcode != Opcode::trailers) {
    const formats::Body message{data, headers};
    return applied(formats::format_of_message(opcode, message), message);
  }
  Headers trailers = fields_from_text(data);
  apply(trailers);
  return fields_text(trailers);
}

}  // namespace ouli
