#pragma once

#include <filesystem>
#include <map>
#include <span>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "src/interchange/body_files.hpp"
#include "src/interchange/entry.hpp"
#include "src/interchange/overflow.hpp"
#include "src/text/json.hpp"

// The formats that can be imported. A new one is a file that defines a SourceFormat, and an entry in source_format.cpp.
namespace ouli::interchange {

/// What a reader may know beside its entry.
struct ImportContext {
  /// For a body in a file of its own, in the input's archive or below `folder`. Throws BadEntry.
  ByteSource body_file(const std::filesystem::path& folder, const std::string& name) const;

  Limits limits;
  std::string url;                      ///< the user's, for a format that holds none
  bool matches_bodies = false;          ///< the user's word that the tool was set to
  std::filesystem::path file;           ///< the input; empty for a pipe
  const ZipArchive* archive = nullptr;  ///< that holds the input
  const Json* beside = nullptr;         ///< the object that holds the entry's list, as far as it has been read
  std::uint64_t last_time_ns = 0;       ///< of the entry before, or 0
  Overflow overflow;
  /// By a scenario's name and one of its states: the turn of the entry that leads there, and the state before.
  std::map<std::pair<std::string, std::string>, std::pair<std::int64_t, std::string>> scenario_steps;

  /// A reader sets these first, to name an entry that it cannot read.
  std::string method;
  std::string named_url;
};

struct SourceFormat {
  std::string_view name;  ///< for --format
  /// Where its entries stand: the keys from the root down to their list. `[]` is a root that is a list, and `{}` one
  /// that is an entry.
  std::array<std::string_view, 3> places;
  /// Whether an entry in one of those places is of this format.
  bool (*recognises)(const Json& item) = nullptr;
  /// Throws BadEntry.
  Entry (*read)(const Json& item, ImportContext& context) = nullptr;
  bool reads_overflow = false;
  bool spans_files = false;   ///< the turns of its entries count across inputs
  std::string_view left_out;  ///< the paths of what a file may hold beside its entries, with spaces between them
};

extern const SourceFormat jsonl_format;
extern const SourceFormat har_format;
extern const SourceFormat test_server_format;
extern const SourceFormat vcrpy_format;
extern const SourceFormat ruby_vcr_format;
extern const SourceFormat go_vcr_format;
extern const SourceFormat nock_format;
extern const SourceFormat wiremock_format;
extern const SourceFormat hoverfly_format;
extern const SourceFormat azure_format;

/// In the order in which they are tried.
std::span<const SourceFormat* const> source_formats();
Strings source_format_names();

/// `path` is keys with slashes between them. Null where there is no such member.
const Json& member_at(const Json& value, std::string_view path);

/// What an input is, where that is known and cannot be imported; else empty. One goes by its first bytes, the other by
/// its root or first entry.
std::string_view unsupported_by_start(std::string_view start);
std::string_view unsupported_by_keys(const Json& value);

}  // namespace ouli::interchange
