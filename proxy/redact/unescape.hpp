#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace ouli::redact {

/// Which escaped line breaks and tabs make their part worth unescaping. Most stand between words of prose.
enum class BlankHandling { all, beside_tokens };

/// The parts of a text that hold escapes, with one layer undone: percent, backslash, HTML entities, and the line breaks
/// of wrapped base64. A bare double quote ends a part and becomes a NUL, so nothing found here reaches across the
/// strings of a JSON text.
class Unescaped {
 public:
  /// Where the source is not `complete`, an escape that its end cuts short is left out.
  Unescaped(std::string_view source, bool complete, BlankHandling wanted = BlankHandling::all);

  /// Empty where the source has no escape.
  std::string_view text() const { return text_; }
  /// Where the escape that was cut short starts in the source, or npos.
  std::size_t unfinished() const { return unfinished_; }
  /// Where the byte at `index` starts in the source.
  std::size_t source_begin(std::size_t index) const;
  /// Where the byte before `index` ends in the source.
  std::size_t source_end(std::size_t index) const;

 private:
  /// `length` bytes at `index` stand for the source's bytes from `begin` to `end`; plain bytes follow.
  struct Step {
    std::size_t index, length, begin, end;
  };
  const Step& step_at(std::size_t index) const;

  std::string text_;
  std::vector<Step> steps_;
  std::size_t unfinished_ = std::string_view::npos;
};

/// Whether Unescaped might find an escape. Meant for short texts.
bool may_hold_escape(std::string_view text);
/// The value of a JSON string, given without its quotes. Leaves a bad escape as it is.
std::string json_unescaped(std::string_view text);
/// Whether an odd number of backslashes comes right before `index`.
bool follows_backslash(std::string_view text, std::size_t index);

}  // namespace ouli::redact
