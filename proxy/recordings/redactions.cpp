#include "proxy/recordings/redactions.hpp"

#include <algorithm>

#include "proxy/base/text.hpp"

namespace ouli {
namespace {

constexpr std::string_view unlisted_line = "unlisted";
constexpr std::size_t most_listed_places = 256;
constexpr std::size_t usual_line_bytes = 56;

}  // namespace

Redactions Redactions::from_text(std::string_view text) {
  Redactions redactions;
  for (const std::string_view line : split_list(text, '\n')) {
    const std::vector<std::string_view> parts = split_list(line, '\t');
    redactions.has_unlisted = redactions.has_unlisted || line == unlisted_line;
    if (parts.size() < 3) continue;
    redactions.entries.push_back({parse_unsigned(parts[0]).value_or(0), std::string(parts[1]), std::string(parts[2])});
  }
  return redactions;
}

Redactions Redactions::of(const storage::Recording& recording, std::size_t index) {
  if ((recording.summary(index).flags & storage::flag::redacted) == 0) return {};
  return from_text(recording.extension(index, storage::ExtensionTag::redactions).value_or(unlisted_line));
}

bool Redactions::has_unlisted_at(const storage::Recording& recording, std::size_t index) {
  return (recording.summary(index).flags & storage::flag::redacted) != 0 &&
         recording.extension(index, storage::ExtensionTag::redactions)
             .value_or(unlisted_line)
             .starts_with(unlisted_line);
}

std::string Redactions::text() const {
  std::string text;
  text.reserve(entries.size() * usual_line_bytes);
  if (has_unlisted) text.append(unlisted_line).append("\n");
  for (const Entry& entry : entries) {
    text.append(std::to_string(entry.count)).append("\t").append(entry.place).append("\t").append(entry.rule) += '\n';
  }
  return text;
}

void Redactions::add(const redact::Sighting& seen, Direction direction, std::string_view part) {
  std::string place;
  place.reserve(usual_line_bytes);
  place += direction == Direction::to_server ? "request " : "response ";
  if (seen.place == redact::url_place) {
    place += "URL";
  } else if (seen.place.empty()) {
    place += part;
  } else {
    place.append("header ").append(printable(seen.place));
  }
  std::string rule(seen.reason.kind.empty() ? "replayed token" : seen.reason.kind);
  if (!seen.reason.name.empty()) rule.append(" ").append(printable(seen.reason.name));
  const auto same = std::find_if(entries.begin(), entries.end(),
                                 [&](const Entry& entry) { return entry.place == place && entry.rule == rule; });
  if (same != entries.end()) {
    ++same->count;
  } else if (entries.size() < most_listed_places) {
    entries.push_back({1, std::move(place), std::move(rule)});
  }
}

bool Redactions::has_request_body() const {
  return has_unlisted || std::ranges::any_of(entries, [](const Entry& entry) { return entry.place == "request body"; });
}

}  // namespace ouli
