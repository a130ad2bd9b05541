#pragma once

#include <optional>
#include <string>
#include <vector>

#include "proxy/formats/format.hpp"

namespace ouli {

/// The replacements that replay makes in one answer, in order. Without any, the answer goes out as it is stored.
class AnswerEdits {
 public:
  /// For a value wherever it stands: in a header, a body or a message.
  void add_for_values(formats::ValueEdit edit) { for_values_.push_back(std::move(edit)); }
  /// For whole documents, lines or messages.
  void add_for_documents(formats::ValueEdit edit) { for_documents_.push_back(std::move(edit)); }

  /// For the value of each header of this name, or of all where it is empty. The name must outlive the edits.
  void add_for_header(std::string_view name, formats::ValueEdit edit) {
    for_headers_.emplace_back(name, std::move(edit));
  }
  /// Has the body go through its format, which makes the lengths and sums inside it true.
  void read_whole() {
    add_for_documents([](std::string_view /*text*/) { return std::nullopt; });
  }
  /// For the whole body, in any format.
  void replace_body(std::string recorded, std::string live);

  /// For values too, but it has nothing to do while `is_idle` says so.
  void add_for_later_values(formats::ValueEdit edit, std::function<bool()> is_idle) {
    add_for_values(std::move(edit));
    is_idle_ = std::move(is_idle);
  }

  bool empty() const { return !changes_bodies() && for_headers_.empty(); }
  bool changes_bodies() const { return !for_values_.empty() || !for_documents_.empty(); }
  /// Whether it would change no body as things stand.
  bool is_idle() const {
    return !changes_bodies() || (is_idle_ && for_values_.size() == 1 && for_documents_.empty() && is_idle_());
  }

  /// Leaves alone the headers that frame the body.
  void apply(Headers& headers) const;
  /// Each gives nothing where nothing changes.
  std::optional<std::string> applied(const formats::Format& format, const formats::Body& body) const;
  /// Of a message, or of trailers. `headers` are the answer's.
  std::optional<std::string> applied(const Headers& headers, Opcode opcode, std::string_view data) const;

 private:
  std::vector<formats::ValueEdit> for_values_;
  std::vector<formats::ValueEdit> for_documents_;
  std::vector<std::pair<std::string_view, formats::ValueEdit>> for_headers_;
  std::optional<std::pair<std::string, std::string>> body_;
  std::function<bool()> is_idle_;
};

}  // namespace ouli
