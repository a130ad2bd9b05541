#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "src/interchange/entry.hpp"
#include "src/text/json.hpp"

namespace ouli::interchange {

/// Turns the text of one input into entries as it arrives, in the memory of one entry. Tells the formats apart by
/// their content. An entry that another tool wrote is skipped where it cannot be replayed; a mistake in JSONL, which
/// people edit, stops the import. Errors throw Failure.
class Importer {
 public:
  struct Options {
    std::string name;  ///< of the input
    Limits limits;
    std::string websocket_url;
    Strings hosts;  ///< globs; where there are any, entries for other hosts are left out
    std::function<void(Entry&)> on_entry;
    std::function<void(const std::string&)> on_warning;
  };

  explicit Importer(Options options);
  Importer(const Importer&) = delete;
  Importer& operator=(const Importer&) = delete;

  /// Takes UTF-8.
  void write(std::string_view text);
  void finish();
  std::uint64_t skipped() const { return skipped_; }

 private:
  enum class Form { unknown, json, websocket_log };

  void choose_form(std::string_view start);
  bool take_element(const std::vector<Json>& parents, const Json& element);
  void take_long_string(const std::vector<Json>& parents, Json& string);
  void take_document(const Json& document);
  void take_line(const Json& line, const std::string& place);
  void take_foreign(const Json& item, const std::function<Entry()>& read);
  void take_websocket_log();
  bool wants(const RequestHead& request) const;
  [[noreturn]] void refuse_input(std::string_view what_it_is) const;

  Options options_;
  Form form_ = Form::unknown;
  std::string held_;  ///< the start while the form is unknown, then all of a WebSocket log
  JsonStream json_;
  std::optional<Spool> long_text_;
  std::uint64_t count_ = 0;
  std::uint64_t skipped_ = 0;
};

}  // namespace ouli::interchange
