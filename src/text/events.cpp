#include "src/text/events.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"

namespace ouli {

bool is_event_stream(const Headers& headers) { return iequals(media_type(headers), "text/event-stream"); }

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
