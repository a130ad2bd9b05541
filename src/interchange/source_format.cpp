#include "src/interchange/source_format.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

using Sign = std::pair<std::string_view, std::string_view>;

constexpr std::string_view own_recording = R"(a recording already; copy it, or use "ouli export")";
constexpr std::string_view openapi_description = "an OpenAPI description, which holds no traffic";

/// RE2 patterns over Latin-1.
constexpr auto signs_at_start = std::to_array<Sign>({
    {"^OULIRECR", own_recording},
    {R"(^\x1F\x8B)", R"(compressed with gzip; run "gunzip" on it, or pipe "zcat" into "ouli import -")"},
    {R"(^PK\x03\x04)", "a ZIP archive, which cannot be read from a pipe; name its file"},
    {"^version https://git-lfs", "a Git LFS pointer; run \"git lfs pull\""},
    {"^<<<<<<<", "in a merge conflict; resolve it"},
    {R"(^\d+:\d+:[a-z_]+[;,])",
     "a mitmproxy flow file, which is not supported; save it as HAR with --set hardump=FILE"},
    {R"(^(\xD4\xC3\xB2\xA1|\xA1\xB2\xC3\xD4|\x4D\x3C\xB2\xA1))", "a packet capture, which is not supported"},
    {R"(^\xAC\xED)", "a Charles session, which is not supported; export it as HAR"},
    {"^WARC/", "a WARC archive, which is not supported"},
    {R"(\A(\s*(//|['"]use |(const|let|var|import|module)\b).*\n)*\s*(<<<<<<-- cut here.*\s*)?nock\()",
     "JavaScript that nock printed, which is not supported; record with output_objects, or with nock.back"},
});

/// Each has all of these members.
constexpr auto signs_in_keys = std::to_array<Sign>({
    {"info/_postman_id", "a Postman collection, which is not supported"},
    {"info/schema item", "a Postman collection, which is not supported"},
    {"__export_format", "an Insomnia export, which is not supported; export it as HAR"},
    {"openapi", openapi_description},
    {"swagger", openapi_description},
    {"consumer/name", "a Pact contract, which is not supported"},
    {"description request/path", "a Pact contract, which is not supported"},
    {"httpRequest", "a list of MockServer expectations, which is not supported"},
    {"imposters", "a Mountebank configuration, which is not supported"},
    {"protocol stubs", "a Mountebank imposter, which is not supported"},
    {"routes lastMigration", "a Mockoon environment, which is not supported"},
    {"networkCallRecords", "a recording of the Azure SDK for Java from before its test proxy, which is not supported"},
    {"request/url response/status/code", "a PHP-VCR cassette, which is not supported"},
    {"request/url request/options response/status_code", "an ExVCR cassette, which is not supported"},
    {"Request/URL Response/StatusCode", "a recording of Go's httpreplay, which is not supported"},
    {"remoteAddress protocolVersion", "a Charles session, which is not supported; export it as HAR"},
    {"kind spec/req", "a Keploy test or mock, which is not supported"},
    {"meta/host req res", "a Talkback tape, which is not supported"},
    {"responses", "a file of Python's responses library, which is not supported"},
});

bool holds_something(const Json& value) {
  return !value.text.empty() || std::ranges::any_of(value.items, holds_something);
}

struct KnownKeys {
  explicit KnownKeys(std::string_view known) {
    for (const std::string_view group : split_list(known, ' ')) {
      const std::size_t own = group.rfind('/') + 1;
      for (const std::string_view key : split_list(group.substr(own)))
        leaves.insert(std::string(group.substr(0, own)).append(key));
      for (std::size_t end = group.find('/'); end < own; end = group.find('/', end + 1))
        branches.emplace(group.substr(0, end));
    }
  }

  void add_others(const Json& value, const std::string& above, Strings& paths) const {
    for (const Json& member : value.items) {
      if (value.is(Json::Type::array)) add_others(member, above, paths);
      // The keys of Ruby's structs may be symbols, and HAR leaves those with an underscore to each tool.
      if (value.is(Json::Type::array) || (leaves.contains("_*") && member.key.starts_with('_'))) continue;
      const std::string path = above + member.key.substr(member.key.starts_with(':') ? 1 : 0);
      if (branches.contains(path)) {
        add_others(member, path + '/', paths);
      } else if (!leaves.contains(path) && holds_something(member)) {
        paths.push_back(path);
      }
    }
  }

  std::set<std::string> leaves;
  std::set<std::string> branches;
};

}  // namespace

Strings unknown_keys(const Json& value, std::string_view known) {
  static thread_local std::map<std::string_view, KnownKeys> tables;
  Strings paths;
  if (!known.empty()) tables.try_emplace(known, known).first->second.add_others(value, "", paths);
  return paths;
}

ByteSource ImportContext::body_file(const std::filesystem::path& folder, const std::string& name) const {
  if (archive != nullptr) return archive->body(name, limits.decoded_bytes);
  if (file.empty()) throw BadEntry("its body is in a file of its own, which a pipe has no folder for");
  return body_file_in(folder.empty() ? "." : folder, name);
}

std::span<const SourceFormat* const> source_formats() {
  static constexpr std::array formats{&har_format,         &vcrpy_format,    &ruby_vcr_format, &go_vcr_format,
                                      &nock_format,        &wiremock_format, &hoverfly_format, &azure_format,
                                      &test_server_format, &jsonl_format};
  return formats;
}

Strings source_format_names() {
  Strings names;
  for (const SourceFormat* format : source_formats()) names.emplace_back(format->name);
  return names;
}

const Json& member_at(const Json& value, std::string_view path) {
  const Json* member = &value;
  for (const std::string_view key : split_list(path, '/')) member = &(*member)[key];
  return *member;
}

bool may_hold_lost_traffic(std::string_view what_it_is) {
  return !what_it_is.empty() && what_it_is != own_recording && what_it_is != openapi_description;
}

std::string_view unsupported_by_start(std::string_view start) {
  for (const auto& [pattern, what_it_is] : signs_at_start) {
    if (RE2::PartialMatch(start, RE2(pattern, RE2::Latin1))) return what_it_is;
  }
  return {};
}

std::string_view unsupported_by_keys(const Json& value) {
  for (const auto& [paths, what_it_is] : signs_in_keys) {
    const auto is_there = [&](std::string_view path) { return given(member_at(value, path)); };
    if (std::ranges::all_of(split_list(paths, ' '), is_there)) return what_it_is;
  }
  return {};
}

}  // namespace ouli::interchange
