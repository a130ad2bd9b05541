#include "proxy/recordings/secret_bindings.hpp"

#include <algorithm>
#include <unordered_map>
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

std::string spelled_after(std::string_view before, const formats::Format& format, bool is_markup, std::string value) {
  static constexpr Alphabet name_bytes = token_bytes.with(".%[]");
  const std::size_t name =
      before.ends_with('=') ? name_bytes.run_start(before, before.size() - 1, 128) : std::string::npos;
  const bool in_query = name != std::string::npos &&
                        (name == 0 ? &format == &formats::form : before[name - 1] == '?' || before[name - 1] == '&');
  // Go writes an ampersand in JSON as an escape.
  const bool follows_escape = name != std::string::npos && name > 0 && before.substr(name - 1).starts_with(R"(\u0026)");
  if (in_query || follows_escape) return percent_encoded(value);
  if (is_markup) return before.ends_with("<![CDATA[") ? value : markup_escaped(value);
  const bool in_json = format.is_json || format.has_lines || formats::json.resembles(before);
  const std::size_t quote = in_json ? before.rfind('"') : std::string::npos;
  if (quote == std::string::npos) return value;
  // A string inside a string opens with an escaped quote.
  const bool is_nested = quote > 0 && before[quote - 1] == '\\' && quote + 1 == before.size();
  return is_nested ? json_escaped(json_escaped(value)) : json_escaped(value);
}

namespace {

using BoundValues = std::map<std::uint32_t, std::string>;

std::optional<std::string> with_values(std::string_view stored, const BoundValues& values,
                                       const formats::Format& format, bool is_markup) {
  // The first secret's placeholder is as long as that secret. Beside a padded one, the bare word is the origin's own.
  bool is_padded = false;
  with_placeholders(stored, [&](std::string_view /*before*/, std::string_view stand_in) {
    is_padded = is_padded || (stand_in != placeholder && placeholder_number(stand_in) == 0U);
    return std::optional<std::string>();
  });
  return with_placeholders(
      stored, [&](std::string_view before, std::string_view stand_in) -> std::optional<std::string> {
        const auto value = values.find(*placeholder_number(stand_in));
        if (value == values.end() || (is_padded && stand_in == placeholder)) return std::nullopt;
        return spelled_after(before, format, is_markup && before.rfind('<') != std::string_view::npos, value->second);
      });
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

std::optional<std::string> with_numerals(std::string_view stored, const BoundValues& by_digits,
                                         const formats::Format& format, bool is_markup) {
  const std::string opening = numeral_placeholder(placeholder.size());
  std::string edited;
  std::size_t copied = 0;
  for (std::size_t at = 0; (at = stored.find(opening, at)) != std::string_view::npos;) {
    const std::string_view before = stored.substr(0, at);
    at = digits.run_end(stored, at);
    const auto value = by_digits.find(static_cast<std::uint32_t>(at - before.size()));
    if (value == by_digits.end() || !stored.substr(before.size()).starts_with(numeral_placeholder(value->first)))
      continue;
    const std::size_t last = before.find_last_not_of(' ');
    const bool is_number = format.is_json && last != std::string_view::npos &&
                           std::string_view(":,[").find(before[last]) != std::string_view::npos;
    if (is_number && (!digits.has_all(value->second) || value->second.starts_with('0'))) continue;
    edited.append(before.substr(copied)).append(spelled_after(before, format, is_markup, value->second));
    copied = at;
  }
  return copied == 0 ? std::nullopt : std::optional(edited.append(stored.substr(copied)));
}

/// What the request has in the place of each secret that the recorded one sent; empty for nothing, or a placeholder.
BoundValues shown_by(const SecretBindings::Asker& asker, const SecretNotes& notes) {
  const std::vector<SentSecret>& secrets = asker.caller.secrets;
  std::vector<bool> taken(secrets.size());
  BoundValues shown;
  for (const SecretNotes::Sent& sent : notes.sent) {
    std::string& value = shown[sent.secret];
    if (sent.slot >= SecretNotes::Sent::first_hash) value = asker.hash_at(sent.slot);
    std::size_t at = 0;
    while (at < taken.size() && (taken[at] || secrets[at].slot != sent.slot)) ++at;
    if (at == taken.size()) continue;
    taken[at] = true;
    if (!secrets[at].value.empty() && !holds_placeholder(secrets[at].value)) value = secrets[at].value;
  }
  return shown;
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
  for (std::size_t index = 0; index < echoed_.size(); ++index) {
    if (!SecretNotes::has_held(notes_at(index))) continue;
    for (const SecretNotes::Held& held : SecretNotes::from_text(notes_at(index)).held) {
      if (own.contains(held.secret)) echoed_[index] = true;
    }
  }
}

void SecretBindings::give_back(std::size_t index, const Asker& asker, AnswerEdits& edits) {
  const storage::Recording& recording = playback_.recording();
  const SecretNotes notes = SecretNotes::of(recording, index).value_or(SecretNotes());
  const BoundValues shown = shown_by(asker, notes);
  const auto is_real = [](const SentSecret& secret) {
    return !secret.holder.empty() && !holds_placeholder(secret.value);
  };
  const bool lacks_credentials = notes.standing != 0 && std::ranges::none_of(asker.caller.secrets, is_real);
  BoundValues by_placeholder;
  BoundValues by_digits;
  {
    const MutexLock lock(mutex_);
    auto& values = values_.in(playback_.run_number());
    for (const auto& [secret, value] : shown) {
      if (!value.empty()) values[{asker.client, secret}] = value;
    }
    for (const SecretNotes::Held& held : notes.held) {
      const auto earlier = values.find({asker.client, held.secret});
      const auto here = shown.find(held.secret);
      if (held.claims != 0 || earlier == values.end() ||
          (here != shown.end() ? here->second.empty() : lacks_credentials))
        continue;
      const std::string& value = by_placeholder[held.placeholder] = earlier->second;
      // A numeral has no number, so its length must tell which secret it stands for. Older notes lack that.
      const auto length =
          held.digits != 0 || !digits.has_all(value) ? held.digits : static_cast<std::uint32_t>(value.size());
      const auto is_as_long = [&](const SecretNotes::Held& other) { return &other != &held && other.digits == length; };
      if (length != 0 && std::ranges::none_of(notes.held, is_as_long)) by_digits[length] = value;
    }
  }
  if (by_placeholder.empty()) return;
  const Headers headers = recording.response(index).headers;
  const formats::Format& format = formats::format_of(headers);
  const bool is_markup = &format == &formats::xml || iends_with(media_type(headers), "html");
  if (!by_digits.empty()) {
    edits.add_for_values([by_digits, &format, is_markup](std::string_view stored) {
      return with_numerals(stored, by_digits, format, is_markup);
    });
  }
  edits.add_for_values([by_placeholder, &format, is_markup](std::string_view stored) {
    const std::optional<std::string> plain = with_values(stored, by_placeholder, format, is_markup);
    const std::optional<std::string> encoded = with_values_in_base64(plain ? *plain : stored, by_placeholder);
    return encoded ? encoded : plain;
  });
}

}  // namespace ouli
