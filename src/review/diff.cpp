#include "src/review/diff.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "proxy/base/http.hpp"
#include "proxy/recordings/store.hpp"
#include "proxy/recordings/unchanged.hpp"
#include "src/review/changes.hpp"

namespace ouli::review {
namespace {

using storage::Recording;

constexpr std::size_t longest_value = 200;
constexpr std::size_t context_before_change = 40;

/// What makes two interactions the same one, from the surest sign to the weakest.
enum Likeness : std::size_t { request_and_answer, request, url, path, likeness_count };
using PairingKeys = std::array<std::string, likeness_count>;

std::vector<PairingKeys> keys_of(Policy& policy, const Recording& recording) {
  std::vector<PairingKeys> all;
  for (std::size_t index = 0; index < recording.size(); ++index) {
    const Transcript transcript = transcribe(recording, index, policy.settings.limits);
    const std::string fingerprint(bytes_of(current_fingerprint(policy, recording, index)));
    const std::string line = transcript.request.method + " " + url_of(transcript.request);
    Sha256 answer;
    answer.add(fingerprint)
        .add(transcript.response.status == 0 ? transcript.ending : std::to_string(transcript.response.status))
        .add(bytes_of(transcript.response_body.digest));
    for (const Message& message : transcript.messages) answer.add(bytes_of(message.content.digest));
    all.push_back({std::string(bytes_of(answer.finish())), fingerprint, line, std::string(path_of(line))});
  }
  return all;
}

/// For each new interaction, the old one that it stands for.
std::vector<std::optional<std::size_t>> find_partners(const std::vector<PairingKeys>& before,
                                                      const std::vector<PairingKeys>& after) {
  std::vector<std::optional<std::size_t>> partners(after.size());
  std::vector<bool> taken(before.size());
  for (std::size_t likeness = 0; likeness < likeness_count; ++likeness) {
    std::map<std::string_view, std::vector<std::size_t>> free;  // Latest first.
    for (std::size_t index = before.size(); index-- > 0;) {
      if (!taken[index]) free[before[index][likeness]].push_back(index);
    }
    for (std::size_t index = 0; index < after.size(); ++index) {
      std::vector<std::size_t>& candidates = free[after[index][likeness]];
      if (partners[index] || candidates.empty()) continue;
      partners[index] = candidates.back();
      taken[candidates.back()] = true;
      candidates.pop_back();
    }
  }
  return partners;
}

/// A long value from shortly before `focus`, cut between characters.
std::string excerpt(std::string_view value, std::size_t focus) {
  if (value.size() <= longest_value) return std::string(value);
  const auto boundary = [&](std::size_t at) {
    while (at < value.size() && (static_cast<unsigned char>(value[at]) & 0xC0) == 0x80) ++at;
    return std::min(at, value.size());
  };
  const std::size_t from = boundary(focus - std::min(focus, context_before_change));
  const std::size_t to = boundary(from + longest_value);
  return fmt::format("{}{}{}", from > 0 ? "..." : "", value.substr(from, to - from), to < value.size() ? "..." : "");
}

void print_change(Printer& printer, const Change& change) {
  if (!change.before) return printer.line(Style::added, "  + " + change.place + ": ", excerpt(*change.after, 0));
  if (!change.after) return printer.line(Style::removed, "  - " + change.place + ": ", excerpt(*change.before, 0));
  const std::string& before = *change.before;
  const std::string& after = *change.after;
  const std::size_t focus =
      std::mismatch(before.begin(), before.end(), after.begin(), after.end()).first - before.begin();
  printer.line(Style::changed, "  ~ " + change.place + ": ", excerpt(before, focus) + " -> " + excerpt(after, focus));
}

class DiffReport {
 public:
  DiffReport(Printer& printer, Policy& policy, const Recording& before, const Recording& after, bool all_headers)
      : printer_(printer),
        limits_(policy.settings.limits),
        before_(before),
        after_(after),
        all_headers_(all_headers),
        order_counts_(order_counts(policy.settings, before, after)),
        old_keys_(keys_of(policy, before)),
        new_keys_(keys_of(policy, after)),
        partners_(find_partners(old_keys_, new_keys_)) {}

  bool print() {
    print_removed();
    for (std::size_t index = 0; index < after_.size(); ++index) {
      partners_[index] ? print_pair(*partners_[index], index) : print_added(index);
    }
    if (added_ + removed_ + changed_ + moved_ == 0) return false;
    printer_.line(Style::heading, fmt::format("{} added, {} removed, {} changed{}", added_, removed_, changed_,
                                              moved_ > 0 ? fmt::format(", {} moved", moved_) : ""));
    return true;
  }

 private:
  static std::string with_status(const Recording& recording, std::size_t index) {
    return fmt::format("{} ({})", title(index, recording.request(index)), status_text(recording.summary(index).status));
  }

  void print_removed() {
    std::vector<bool> kept(before_.size());
    for (const auto& partner : partners_) {
      if (partner) kept[*partner] = true;
    }
    for (std::size_t index = 0; index < before_.size(); ++index) {
      if (kept[index]) continue;
      printer_.line(Style::removed, "removed " + with_status(before_, index));
      ++removed_;
    }
  }

  void print_added(std::size_t index) {
    printer_.line(Style::added, "added   " + with_status(after_, index));
    ++added_;
  }

  void print_pair(std::size_t old_index, std::size_t index) {
    const std::string& fingerprint = new_keys_[index][request];
    const Transcript now = transcribe(after_, index, limits_);
    const auto changes = changes_between(transcribe(before_, old_index, limits_), now,
                                         {old_keys_[old_index][request] == fingerprint, all_headers_});
    const bool moved = overtaken(old_index, fingerprint);
    if (changes.empty() && !moved) return;
    ++(changes.empty() ? moved_ : changed_);
    printer_.line(Style::changed, (changes.empty() ? "moved   " : "changed ") + title(index, now.request),
                  old_index == index ? "" : fmt::format(" (was #{})", old_index));
    for (const Change& change : changes) print_change(printer_, change);
  }

  /// Whether it now follows one that it preceded. Among the answers to one request, order always counts.
  bool overtaken(std::size_t old_index, const std::string& fingerprint) {
    std::size_t& latest = latest_[order_counts_ ? "" : fingerprint];
    latest = std::max(latest, old_index);
    return old_index < latest;
  }

  Printer& printer_;
  const Limits& limits_;
  const Recording& before_;
  const Recording& after_;
  bool all_headers_;
  bool order_counts_;
  std::vector<PairingKeys> old_keys_;
  std::vector<PairingKeys> new_keys_;
  std::vector<std::optional<std::size_t>> partners_;
  std::map<std::string, std::size_t> latest_;
  std::size_t added_ = 0;
  std::size_t removed_ = 0;
  std::size_t changed_ = 0;
  std::size_t moved_ = 0;
};

}  // namespace

bool diff(Printer& printer, Policy& policy, const Recording& before, const Recording& after, bool all_headers) {
  return DiffReport(printer, policy, before, after, all_headers).print();
}

}  // namespace ouli::review
