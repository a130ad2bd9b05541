#include "proxy/formats/events.hpp"

#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

namespace ouli {

const formats::Format formats::events{
    .claims = [](std::string_view type) { return iequals(type, "text/event-stream"); },
    .is_text = true,
    .has_lines = true};

bool is_event_stream(const Headers& headers) { return &formats::format_of(headers) == &formats::events; }

std::optional<std::string_view> event_data(std::string_view line) {
  if (!line.starts_with("data:")) return std::nullopt;
  return line.substr(line.starts_with("data: ") ? 6 : 5);
}

std::vector<std::string_view> split_events(std::string_view stream) {
  std::vector<std::string_view> events;
  std::size_t start = 0;
  for (std::size_t line = 0, end = 0; (end = stream.find('\n', line)) != std::string_view::npos; line = end + 1) {
    if (end != line && stream.substr(line, end - line) != "\r") continue;
    events.push_back(stream.substr(start, end + 1 - start));
    start = end + 1;
  }
  if (start < stream.size()) events.push_back(stream.substr(start));
  return events;
}

}  // namespace ouli
