#include "proxy/recordings/secret_bindings.hpp"

#include <algorithm>
#include <unordered_set>
#include <utility>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/secret_notes.hpp"
#include "proxy/redact/encoded_placeholder.hpp"
#include "proxy/rules/placeholder.hpp"
#include "storage/common/sha256.hpp"

namespace ouli {
namespace {

std::string in_json_string(std::string_view value) {
  const std::string quoted = json_string(value);
  return quoted.substr(1, quoted.size() - 2);
}

std::string in_markup(std::string_view value) {
  std::string text;
  for (const char c : value) {
    text += c == '&'    ? "&amp;"
            : c == '<'  ? "&lt;"
            : c == '>'  ? "&gt;"
            : c == '"'  ? "&quot;"
            : c == '\'' ? "&#39;"
                        : std::string(1, c);
  }
  return text;
}

/// The value as it must be spelled after `before`, so that it stays one value whatever it holds.
std::string spelled_after(std::string_view before, const formats::Format& format, bool is_markup, std::string value) {
  static constexpr Alphabet name_bytes = token_bytes.with(".%[]");
  const std::size_t name =
      before.ends_with('=') ? name_bytes.run_start(before, before.size() - 1, 128) : std::string::npos;
  const bool in_query = name != std::string::npos &&
                        (name == 0 ? &format == &formats::form : before[name - 1] == '?' || before[name - 1] == '&');
  if (in_query) return percent_encoded(value);
  if (is_markup) return before.ends_with("<![CDATA[") ? value : in_markup(value);
  const std::size_t quote = before.rfind('"');
  const bool in_json = format.is_json || format.has_lines || formats::json.resembles(before);
  if (quote == std::string::npos || !in_json) return value;
  // A string inside a string opens with an escaped quote.
  const bool is_nested = quote > 0 && before[quote - 1] == '\\' && quote + 1 == before.size();
  return is_nested ? in_json_string(in_json_string(value)) : in_json_string(value);
}

using BoundValues = std::map<std::uint32_t, std::string>;

std::optional<std::string> with_values(std::string_view stored, const BoundValues& values,
                                       const formats::Format& format, bool is_markup) {
  std::string edited;
  std::size_t copied = 0;
  for (std::size_t at = 0; (at = stored.find(placeholder, at)) != std::string_view::npos;
       at = placeholder_end(stored, at)) {
    const auto value = values.find(placeholder_number(stored.substr(at)).value_or(0));
    if (value == values.end()) continue;
    const std::string_view before = stored.substr(0, at);
    const bool in_element = is_markup && before.rfind('<') != std::string_view::npos;
    edited.append(before.substr(copied)).append(spelled_after(before, format, in_element, value->second));
    copied = placeholder_end(stored, at);
  }
  return copied == 0 ? std::nullopt : std::optional(edited.append(stored.substr(copied)));
}

std::optional<std::string> with_values_in_base64(std::string_view stored, const BoundValues& values) {
  std::optional<std::string> edited;
  for (int alignment = 0; alignment < 3; ++alignment) {
    const std::string core = redact::base64_core(alignment, placeholder);
    std::string_view text = edited ? *edited : stored;
    for (std::size_t at = 0; (at = text.find(core, at)) != std::string_view::npos;) {
      const std::size_t begin = base64_bytes.run_start(text, at, longest_run);
      at = Alphabet("=").run_end(text, base64_bytes.run_end(text, at), 2);
      const std::string_view run = text.substr(begin, at - begin);
      const auto changed = with_values(from_base64(run).value_or(""), values, formats::unlabelled, false);
      if (!changed) continue;
      const bool is_for_urls = run.size() % 4 != 0 || run.find_first_of("-_") != std::string_view::npos;
      const std::string encoded = is_for_urls ? to_base64url(*changed) : to_base64(*changed);
      std::string whole = std::string(text).replace(begin, run.size(), encoded);
      text = edited.emplace(std::move(whole));
      at = begin + encoded.size();
    }
  }
  return edited;
}

}  // namespace

SecretBindings::SecretBindings(const Playback& playback) : playback_(playback) {
  const storage::Recording& recording = playback.recording();
  const auto notes_at = [&](std::size_t index) {
    return recording.extension(index, storage::ExtensionTag::secret_notes).value_or("");
  };
  std::unordered_map<std::uint32_t, std::size_t> first_held;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    if (!SecretNotes::has_held(notes_at(index))) continue;
    for (const SecretNotes::Held& held : SecretNotes::from_text(notes_at(index)).held) {
      if (held.claims == 0) first_held.emplace(held.secret, index);
    }
  }
  // A token that an answer issued is the client's to send back, and not its own.
  std::unordered_set<std::uint32_t> own;
  for (std::size_t index = 0; index < recording.size() && !first_held.empty(); ++index) {
    for (const SecretNotes::Sent& sent : SecretNotes::from_text(notes_at(index)).sent) {
      const auto held = first_held.find(sent.secret);
      if (held != first_held.end() && index <= held->second) own.insert(sent.secret);
      if (!own.contains(sent.secret)) continue;
      echoed_.resize(recording.size());
      echoed_[index] = true;
    }
  }
}

void SecretBindings::follow_rewinds() {
  const std::uint64_t now = playback_.rewinds();
  if (std::exchange(round_, now) != now) values_.clear();
}

void SecretBindings::served(std::size_t index, const Caller& caller) {
  const SecretNotes notes = SecretNotes::of(playback_.recording(), index).value_or(SecretNotes());
  std::vector<bool> taken(caller.secrets.size());
  const MutexLock lock(mutex_);
  follow_rewinds();
  for (const SecretNotes::Sent& sent : notes.sent) {
    std::size_t at = 0;
    while (at < taken.size() && (taken[at] || caller.secrets[at].slot != sent.slot)) ++at;
    if (at == taken.size()) continue;
    taken[at] = true;
    const std::string& value = caller.secrets[at].value;
    if (!value.empty() && !holds_placeholder(value)) values_[sent.secret] = value;
  }
}

void SecretBindings::add_edit(std::size_t index, AnswerEdits& edits) {
  if (echoed_.empty()) return;
  const storage::Recording& recording = playback_.recording();
  const std::string_view text = recording.extension(index, storage::ExtensionTag::secret_notes).value_or("");
  if (!SecretNotes::has_held(text)) return;
  BoundValues by_placeholder;
  {
    const MutexLock lock(mutex_);
    follow_rewinds();
    for (const SecretNotes::Held& held : SecretNotes::from_text(text).held) {
      const auto value = values_.find(held.secret);
      if (held.claims == 0 && value != values_.end()) by_placeholder.emplace(held.placeholder, value->second);
    }
  }
  if (by_placeholder.empty()) return;
  const Headers headers = recording.response(index).headers;
  const formats::Format& format = formats::format_of(headers);
  const bool is_markup = &format == &formats::xml || iends_with(media_type(headers), "html");
  edits.add_for_values([by_placeholder, &format, is_markup](std::string_view stored) {
    const std::optional<std::string> plain = with_values(stored, by_placeholder, format, is_markup);
    const std::optional<std::string> encoded = with_values_in_base64(plain ? *plain : stored, by_placeholder);
    return encoded ? encoded : plain;
  });
}

}  // namespace ouli
