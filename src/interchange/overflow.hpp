#pragma once

#include <map>
#include <string>
#include <string_view>

#include "proxy/base/spool.hpp"
#include "src/interchange/byte_source.hpp"
#include "src/text/json.hpp"

namespace ouli::interchange {

/// What the parser took out of one entry's JSON, so that it fits in memory: the starts of long bodies, and all but the
/// first item of the lists of chunks. A path is the keys from the entry down, as in `response/body`.
class Overflow {
 public:
  static bool takes_text_at(std::string_view path);
  static bool takes_items_at(std::string_view path);

  void add(std::string_view path, std::string_view bytes);
  bool empty() const { return spools_.empty(); }
  bool has(std::string_view path) const { return spools_.contains(path); }
  void clear() { spools_.clear(); }

  /// `end` is the string as the entry has it, and must outlive the result.
  ByteSource text(std::string_view path, const Json& end);
  /// `start` is the list as the entry has it.
  void each_item(std::string_view path, const Json& start, const std::function<void(const Json&)>& visit);
  /// The entry with its strings whole, for a reader that does not ask for them here.
  Json restored(Json entry);

 private:
  std::map<std::string, Spool, std::less<>> spools_;
};

}  // namespace ouli::interchange
