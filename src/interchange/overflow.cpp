#include "src/interchange/overflow.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"

namespace ouli::interchange {

bool Overflow::takes_text_at(std::string_view path) {
  constexpr auto bodies = std::to_array<std::string_view>(
      {"request/body", "request/body/base64", "request/encoded", "request/postData/text", "response/body",
       "response/body/base64", "response/encoded", "response/content/text"});
  return std::ranges::count(bodies, path) > 0;
}

bool Overflow::takes_items_at(std::string_view path) {
  return path == "chunks" || path == "_webSocketMessages" || path == "_eventSourceMessages";
}

void Overflow::add(std::string_view path, std::string_view bytes) { spools_[std::string(path)].add({.data = bytes}); }

ByteSource Overflow::text(std::string_view path, const Json& end) {
  const auto found = spools_.find(path);
  if (found == spools_.end()) return source_of(end.text);
  return [&start = found->second, &end](const ByteSink& sink) {
    for (start.rewind(); const auto piece = start.next();) source_of(piece->data)(sink);
    source_of(end.text)(sink);
  };
}

void Overflow::each_item(std::string_view path, const Json& start, const std::function<void(const Json&)>& visit) {
  for (const Json& item : start.items) visit(item);
  const auto rest = spools_.find(path);
  if (rest == spools_.end()) return;
  for (rest->second.rewind(); const auto item = rest->second.next();) visit(parse_json(item->data).value_or(Json()));
}

Json Overflow::restored(Json entry) {
  for (const auto& [path, spool] : spools_) {
    Json* value = &entry;
    for (const std::string_view key : split_list(path, '/')) {
      const auto member = std::ranges::find(value->items, key, &Json::key);
      if (member != value->items.end()) value = &*member;
    }
    if (value->is(Json::Type::string)) value->text = all_bytes(text(path, *value));
  }
  return entry;
}

}  // namespace ouli::interchange
