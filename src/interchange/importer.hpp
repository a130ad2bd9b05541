#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <string_view>

#include "src/interchange/entry_sorter.hpp"
#include "src/interchange/source_format.hpp"
#include "src/text/yaml.hpp"
#include "storage/common/failure.hpp"

namespace ouli::interchange {

/// An input is of no format that Ouli can import.
class UnknownInput : public Failure {
 public:
  explicit UnknownInput(const std::string& message, bool holds_traffic = false)
      : Failure(ErrorCode::corrupt, message), is_cassette(holds_traffic) {}

  bool is_cassette;  ///< of some tool, and not just another file that lies among them
};

/// Turns the inputs of one recording into entries, in the memory of one entry. Tells the formats apart by their
/// content. An entry that another tool wrote is skipped where it cannot be replayed; a mistake in JSONL, which people
/// edit, stops the import. Errors throw Failure.
class Importer {
 public:
  struct Options {
    Limits limits;
    std::string format;  ///< one of source_format_names(), or empty
    std::string url;     ///< for the formats that hold none
    bool matches_bodies = false;
    std::map<std::string, std::string> values;  ///< by the stand-ins that they replace in cassettes
    Strings hosts;                              ///< globs; where there are any, entries for other hosts are left out
    std::function<void(Entry&)> on_entry;
    std::function<void(const std::string&)> on_warning;
  };

  explicit Importer(Options options);

  /// `text` is UTF-8. `file` is where it lies, if anywhere.
  void read(const std::string& name, const TextSource& text, const std::filesystem::path& file = {});
  /// A ZIP archive with a HAR in it.
  void read_archive(const std::filesystem::path& file);
  /// Gives the entries that waited for later inputs.
  void finish() { sorter_.drain(options_.on_entry); }
  std::uint64_t skipped() const { return skipped_; }
  /// How many inputs had each of their entries skipped. The mappings of a WireMock server count as one.
  std::uint64_t left_out() const { return std::max<std::uint64_t>(left_out_, taken_ == 0 && skipped_ > 0 ? 1 : 0); }
  /// The stand-ins that answers keep, since no request before them will show their values.
  const std::set<std::string>& kept_stand_ins() const { return context_.kept_stand_ins; }

 private:
  void read_json(const TextSource& text);
  void read_as_yaml(const TextSource& text, std::string_view start);
  void read_websocket_log(const TextSource& text);
  bool take_element(const std::vector<Json>& parents, const Json& element);
  void take_long_string(const std::vector<Json>& parents, Json& string);
  void take_document(const Json& document, std::uint64_t line);
  bool settle_format(std::string_view place, const Json& root, const Json& item);
  void take(const Json& item, std::string_view unit, std::uint64_t number);
  void take_foreign(const Json& item, std::uint64_t number);
  bool wants(const RequestHead& request) const;
  [[noreturn]] void refuse_input(std::string_view what_it_is = {}, bool is_cassette = false) const;

  Options options_;
  ImportContext context_;
  EntrySorter sorter_;
  std::string name_;                      ///< of the input
  const SourceFormat* format_ = nullptr;  ///< of the input, once that is known
  bool has_list_ = false;                 ///< the entries of this document stood in a list
  std::uint64_t count_ = 0;
  std::set<std::string> named_keys_;  ///< the unknown keys of the input that had their warning
  std::uint64_t taken_ = 0;           ///< or left out for their host
  std::uint64_t skipped_ = 0;
  std::uint64_t left_out_ = 0;
};

}  // namespace ouli::interchange
