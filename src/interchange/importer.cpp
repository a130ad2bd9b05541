#include "src/interchange/importer.hpp"

#include <algorithm>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/har.hpp"
#include "src/interchange/strict_json.hpp"
#include "src/interchange/test_server.hpp"
#include "storage/common/failure.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t telling_bytes = 32;
constexpr std::size_t longest_named_url = 120;
constexpr std::string_view unknown_form = "not HAR, JSONL or a google/test-server recording";

constexpr auto other_forms = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"OULIRECR", "a recording already; copy it, or use \"ouli export\""},
    {"\x1F\x8B", "compressed with gzip; run \"gunzip\" on it, or pipe \"zcat\" into \"ouli import -\""},
    {"PK\x03\x04", "a ZIP archive; unpack it, or save it as HAR"},
    {"version https://git-lfs", "a Git LFS pointer; run \"git lfs pull\""},
    {"<<<<<<<", "in a merge conflict; resolve it"},
});

/// Without the query and the user info, which may hold secrets.
std::string name_of_request(const Json& request) {
  std::string url = request["url"].text.substr(0, request["url"].text.find_first_of("?#,"));
  const std::size_t authority = url.find("://");
  if (authority != std::string::npos) {
    const std::size_t at = url.substr(0, url.find('/', authority + 3)).rfind('@');
    if (at != std::string::npos && at > authority) url.erase(authority + 3, at - authority - 2);
  }
  if (url.size() > longest_named_url) url.resize(url.rfind('/', longest_named_url) + 1);
  const std::string name(trim(request["method"].text.substr(0, longest_named_url) + " " + url));
  return name.empty() ? "" : " (" + name + ")";
}

}  // namespace

Importer::Importer(Options options)
    : options_(std::move(options)),
      json_(
          options_.name,
          [this](const std::vector<Json>& parents, const Json& element) { return take_element(parents, element); },
          [this](const Json& document) { take_document(document); },
          [this](const std::vector<Json>& parents, Json& string) { take_long_string(parents, string); }) {}

void Importer::write(std::string_view text) {
  if (form_ == Form::json) return json_.write(text);
  held_ += text;
  if (form_ == Form::unknown && trim(held_).size() >= telling_bytes) choose_form(trim(held_));
}

void Importer::finish() {
  if (form_ == Form::unknown) choose_form(trim(held_));
  form_ == Form::json ? json_.finish() : take_websocket_log();
}

void Importer::choose_form(std::string_view start) {
  if (start.empty()) refuse_input("empty");
  if (start[0] == '{' || start[0] == '[') {
    form_ = Form::json;
    return json_.write(std::exchange(held_, {}));
  }
  for (const auto& [signature, what_it_is] : other_forms) {
    if (start.starts_with(signature)) refuse_input(what_it_is);
  }
  if ((start[0] != '>' && start[0] != '<') || !parse_unsigned(start.substr(1, 1))) refuse_input(unknown_form);
  form_ = Form::websocket_log;
}

bool Importer::take_element(const std::vector<Json>& parents, const Json& element) {
  const std::string& list = parents.back().key;
  if (parents.size() == 1) {
    if (!given(element["request"])) refuse_input(unknown_form);
    take_line(element, "item " + std::to_string(count_++));
  } else if (list == "entries" && (parents.size() == 2 || (parents.size() == 3 && parents[1].key == "log"))) {
    const std::string& creator = parents[parents.size() - 2]["creator"]["name"].text;
    take_foreign(element, [&] { return from_har(element, std::exchange(long_text_, {}), creator, options_.limits); });
  } else if (list == "interactions" && parents.size() == 2) {
    take_foreign(element, [&] { return from_test_server(element); });
  } else {
    return false;
  }
  return true;
}

void Importer::take_long_string(const std::vector<Json>& parents, Json& string) {
  std::string path;
  for (const Json& parent : parents) path.append(parent.key).append("/");
  if (path + string.key != "/log/entries//response/content/text") return;
  if (!long_text_) long_text_.emplace();
  long_text_->add({.data = string.text});
  string.text.clear();
}

void Importer::take_document(const Json& document) {
  const auto is_list = [](const Json& value) { return value.is(Json::Type::array); };
  if (is_list(document) || is_list(document["log"]["entries"]) || is_list(document["entries"]) ||
      is_list(document["interactions"])) {
    return;
  }
  if (count_++ == 0 && !given(document["request"]) && !given(document["response"])) refuse_input(unknown_form);
  take_line(document, "line " + std::to_string(json_.document_line()));
}

void Importer::take_line(const Json& line, const std::string& place) {
  try {
    Entry entry = from_jsonl(line, options_.limits);
    if (wants(entry.interaction.request)) options_.on_entry(entry);
  } catch (const BadEntry& unfit) {
    throw Failure(ErrorCode::corrupt, options_.name + ", " + place + ": " + unfit.what());
  }
}

void Importer::take_foreign(const Json& item, const std::function<Entry()>& read) {
  const std::uint64_t number = count_++;
  const auto warn = [&](const std::string& what) {
    options_.on_warning(options_.name + ": entry " + std::to_string(number) + name_of_request(item["request"]) + what);
  };
  try {
    Entry entry = read();
    if (!wants(entry.interaction.request)) return;
    options_.on_entry(entry);
    if (!entry.caveat.empty()) warn(": " + entry.caveat);
  } catch (const BadEntry& unfit) {
    RequestHead request;
    if (assign_url(request, item["request"]["url"].text) && !wants(request)) return;
    ++skipped_;
    warn(std::string(" is skipped: ") + unfit.what());
  }
}

void Importer::take_websocket_log() {
  if (options_.websocket_url.empty()) {
    throw Failure(ErrorCode::invalid,
                  options_.name + " is a WebSocket log, which holds no URL; give the one that clients open with --url");
  }
  try {
    Entry entry = from_websocket_log(held_, options_.websocket_url);
    options_.on_entry(entry);
  } catch (const BadEntry& unfit) {
    throw Failure(ErrorCode::corrupt, options_.name + ": " + unfit.what());
  }
}

bool Importer::wants(const RequestHead& request) const {
  const auto fits = [&](const std::string& glob) { return host_fits(glob, request.host, request.port); };
  return options_.hosts.empty() || std::any_of(options_.hosts.begin(), options_.hosts.end(), fits);
}

void Importer::refuse_input(std::string_view what_it_is) const {
  throw Failure(ErrorCode::corrupt, options_.name + " is " + std::string(what_it_is));
}

}  // namespace ouli::interchange
