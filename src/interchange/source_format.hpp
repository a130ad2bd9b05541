#pragma once

#include <filesystem>
#include <map>
#include <set>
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
  std::uint64_t last_time_ns = 0;       ///< of the entry before, or 0; also of an entry that states none
  std::uint64_t written_ns = 0;         ///< the time of a line of JSONL that states none
  Overflow overflow;
  std::map<std::string, std::string> values;  ///< the user's, by the stand-ins that they replace
  std::set<std::string> sent_stand_ins;       ///< of the requests so far, from which replay learns their values
  std::set<std::string> kept_stand_ins;       ///< of answers that came before any such request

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
  bool spans_files = false;  ///< the turns of its entries count across inputs
  /// The keys of an entry that read() takes or can do without, as paths with spaces between them. `a/b,c` is `a/b` and
  /// `a/c`. What lies below a path is read()'s to judge. Empty where read() judges all.
  std::string_view entry_keys;
  std::string_view file_keys;  ///< the same for what stands around the entries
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

/// A whole `.websocket.log` of google/test-server, which does not hold its own URL. Throws BadEntry.
Entry from_websocket_log(std::string_view log, std::string_view url);

/// In the order in which they are tried.
std::span<const SourceFormat* const> source_formats();
Strings source_format_names();

/// `path` is keys with slashes between them. Null where there is no such member.
const Json& member_at(const Json& value, std::string_view path);

/// The paths of the members that hold something and are not among `known`, a literal as SourceFormat::entry_keys.
Strings unknown_keys(const Json& value, std::string_view known);

/// What an input is, where that is known and cannot be imported; else empty. One goes by its first bytes, the other by
/// its root or first entry.
std::string_view unsupported_by_start(std::string_view start);
std::string_view unsupported_by_keys(const Json& value);
/// For what those two give.
bool may_hold_lost_traffic(std::string_view what_it_is);

}  // namespace ouli::interchange
