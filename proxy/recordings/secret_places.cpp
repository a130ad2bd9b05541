#include "proxy/recordings/secret_places.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/recordings/legacy.hpp"
#include "proxy/recordings/request_body.hpp"
#include "proxy/redact/unescape.hpp"
#include "proxy/rules/placeholder.hpp"
#include "proxy/rules/value_look.hpp"

namespace ouli {
namespace {

std::string origin_key(const RequestHead& request) { return request.method + ' ' + request.host; }

/// The secrets that a recorded request had, but for those that the rules have found in the live one too.
std::vector<SecretNotes::Sent> missing_from(const Caller& caller, std::vector<SecretNotes::Sent> sent) {
  std::erase_if(sent, [](const SecretNotes::Sent& one) { return one.slot >= SecretNotes::Sent::first_hash; });
  for (const SentSecret& secret : caller.secrets) {
    const auto same = std::find_if(sent.begin(), sent.end(), [&](const auto& one) { return one.slot == secret.slot; });
    if (secret.slot != SentSecret::loose && same != sent.end()) sent.erase(same);
  }
  return sent;
}

/// What the text may mean, with fewer and with more of its escapes undone.
Strings meanings_of(const std::string& written) {
  Strings meanings{written};
  for (int layer = 0; layer < 3; ++layer) {
    const redact::Unescaped unescaped(meanings.back(), true);
    if (unescaped.text().empty()) break;
    meanings.emplace_back(unescaped.text());
  }
  std::reverse(meanings.begin(), meanings.end());
  return meanings;
}

/// A placeholder in a request swallows the letters of its padding that follow the secret.
bool has_length(std::string_view value, std::size_t length) {
  return value.size() >= length && value.find_first_not_of(placeholder_digits, length) == std::string_view::npos;
}

}  // namespace

SecretPlaces::SecretPlaces(Policy& policy, const Playback& playback) : policy_(policy), playback_(playback) {
  const storage::Recording& recording = playback.recording();
  for (std::size_t index = 0; index < recording.size() && !has_redactions_; ++index) {
    has_redactions_ = (recording.summary(index).flags & storage::flag::redacted) != 0;
  }
}

void SecretPlaces::read_recording() {
  const storage::Recording& recording = playback_.recording();
  for (std::size_t index = 0; index < recording.size(); ++index) {
    SecretNotes notes = SecretNotes::of(recording, index).value_or(SecretNotes());
    const bool has_wildcards = legacy::has_wildcards(recording, index);
    if (notes.sent.empty() && !has_wildcards) continue;
    const match::Sample request =
        recorded_request(policy_, recording, index, kind_of(recording.request(index)) == Kind::plain);
    const auto blanks_of = [&](std::string_view text) {
      return has_wildcards ? legacy::wildcards_in(text) : Blanks(text);
    };
    Entry entry{index, blanks_of(request.head.target), blanks_of(request.body), std::move(notes.sent), has_wildcards};
    if (entry.in_target.empty() && entry.in_body.empty()) continue;
    by_origin_and_path_[origin_key(request.head)][std::string(path_of(request.head.target))].push_back(
        std::move(entry));
  }
}

std::vector<SecretPlaces::Reading> SecretPlaces::readings(const RequestHead& head, std::string_view body,
                                                          const Caller& caller, Reach reach) {
  std::call_once(is_read_, [this] { read_recording(); });
  std::vector<Reading> readings;
  const auto origin = by_origin_and_path_.find(origin_key(head));
  if (origin == by_origin_and_path_.end()) return readings;
  const auto try_entries = [&](const std::vector<Entry>& entries) {
    for (const Entry& entry : entries) {
      std::vector<SecretNotes::Sent> missing = missing_from(caller, entry.sent);
      if (missing.empty() && !entry.has_wildcards) continue;
      Strings values;
      Reading reading{entry.in_target.applied_to(head.target, values), entry.in_body.applied_to(body, values)};
      if (values.empty()) continue;
      auto fillings = entry.has_wildcards ? std::vector<Filling>() : admit(values, std::move(missing), caller);
      if (!fillings) continue;
      auto same = std::find_if(readings.begin(), readings.end(), [&](const Reading& other) {
        return other.target == reading.target && other.body == reading.body;
      });
      if (same == readings.end()) same = readings.insert(same, std::move(reading));
      same->candidates.emplace_back(entry.index, std::move(*fillings));
    }
  };
  const auto own = origin->second.find(path_of(head.target));
  if (reach == Reach::same_path) {
    if (own != origin->second.end()) try_entries(own->second);
    return readings;
  }
  for (auto path = origin->second.begin(); path != origin->second.end(); ++path) {
    if (path != own) try_entries(path->second);
  }
  return readings;
}

std::optional<std::vector<SecretPlaces::Filling>> SecretPlaces::admit(const Strings& values,
                                                                      std::vector<SecretNotes::Sent> missing,
                                                                      const Caller& caller) {
  const Strings& dummies = policy_.settings.dummies;
  const auto is_credential = [&](const std::string& value) {
    return std::find(dummies.begin(), dummies.end(), value) != dummies.end() ||
           std::any_of(caller.secrets.begin(), caller.secrets.end(),
                       [&](const SentSecret& own) { return own.value == value; });
  };
  const auto fits = [&](const SecretNotes::Sent& sent, const std::string& value) {
    if (sent.slot != SentSecret::loose) return is_credential(value) || redact::may_be_dummy(value);
    return ((!value.empty() && is_credential(value)) || has_length(value, sent.length)) &&
           is_free_for(sent.secret, value);
  };
  // An ordinary place comes first: a header's credential that is missing must not open it to any value.
  const auto named = std::stable_partition(missing.begin(), missing.end(),
                                           [](const auto& sent) { return sent.slot == SentSecret::loose; });
  const auto loose_count = static_cast<std::size_t>(named - missing.begin());
  if (values.size() <= loose_count) missing.erase(named, missing.end());
  std::reverse(missing.begin() + static_cast<std::ptrdiff_t>(loose_count), missing.end());

  std::vector<Filling> fillings;
  for (const std::string& written : values) {
    const std::size_t filled = fillings.size();
    for (const std::string& value : meanings_of(written)) {
      const auto sent = std::find_if(missing.begin(), missing.end(), [&](const auto& one) { return fits(one, value); });
      if (sent == missing.end()) continue;
      fillings.push_back({*sent, value});
      // A message may repeat what its call's notes list once.
      if (missing.size() > 1 || sent->slot != SentSecret::loose) missing.erase(sent);
      break;
    }
    if (fillings.size() == filled) return std::nullopt;
  }
  return fillings.empty() ? std::nullopt : std::optional(std::move(fillings));
}

bool SecretPlaces::is_free_for(std::uint32_t secret, std::string_view value) {
  const MutexLock lock(mutex_);
  const auto& values = bound_.in(playback_.run_number());
  const auto bound = values.find(secret);
  return bound == values.end() || (value.starts_with(bound->second) && has_length(value, bound->second.size()));
}

void SecretPlaces::bind(const std::vector<Filling>& fillings) {
  const MutexLock lock(mutex_);
  for (const auto& [recorded, value] : fillings) {
    if (recorded.slot != SentSecret::loose) continue;
    bound_.in(playback_.run_number())
        .emplace(recorded.secret, has_length(value, recorded.length) ? value.substr(0, recorded.length) : value);
  }
}

}  // namespace ouli
