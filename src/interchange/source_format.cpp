#include "src/interchange/source_format.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <array>

#include "proxy/base/text.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

using Sign = std::pair<std::string_view, std::string_view>;

/// RE2 patterns over Latin-1.
constexpr auto signs_at_start = std::to_array<Sign>({
    {"^OULIRECR", "a recording already; copy it, or use \"ouli export\""},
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
    {"openapi", "an OpenAPI description, which holds no traffic"},
    {"swagger", "an OpenAPI description, which holds no traffic"},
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

}  // namespace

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
