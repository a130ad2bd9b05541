#include "src/interchange/importer.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <chrono>
#include <span>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "src/interchange/strict_json.hpp"
#include "storage/common/clock.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t telling_bytes = 4096;
constexpr std::size_t longest_named_url = 120;
constexpr std::size_t deepest_list = 3;

/// Without the query and the user info, which may hold secrets.
std::string name_of_request(const std::string& method, const std::string& whole_url) {
  std::string url = whole_url.substr(0, whole_url.find_first_of("?#,"));
  const std::size_t authority = url.find("://");
  if (authority != std::string::npos) {
    const std::size_t at = url.substr(0, url.find('/', authority + 3)).rfind('@');
    if (at != std::string::npos && at > authority) url.erase(authority + 3, at - authority - 2);
  }
  if (url.size() > longest_named_url) url.resize(url.rfind('/', longest_named_url) + 1);
  const std::string name(trim(method.substr(0, longest_named_url) + " " + url));
  return name.empty() ? "" : " (" + name + ")";
}

/// As SourceFormat::places has it. Empty for a list inside another.
std::string place_of_list(const std::vector<Json>& parents) {
  if (parents.size() == 1) return "[]";
  std::string place;
  for (std::size_t level = 1; level < parents.size(); ++level) {
    if (level == deepest_list || !parents[level - 1].is(Json::Type::object)) return {};
    place.append(level == 1 ? "" : "/").append(parents[level].key);
  }
  return place;
}

/// As Overflow has it: the keys below the innermost list that holds an entry, or below the root.
std::string path_in_entry(std::span<const Json> parents, const std::string& key) {
  const auto is_list = [](const Json& parent) { return parent.is(Json::Type::array); };
  const auto list = std::ranges::find_if(parents, is_list);
  const std::size_t entry = list == parents.end() ? 0 : list - parents.begin() + 1;
  // In a JSONL line, the first list that is met may be part of a body.
  const bool is_in_entry = entry == 0 || entry == 1 || list->key == "entries";
  if (!is_in_entry || entry >= parents.size()) return {};
  std::string path;
  for (const Json& parent : parents.subspan(entry + 1)) path.append(parent.key).append("/");
  return path + key;
}

bool has_place(const SourceFormat& format, std::string_view place) {
  return !place.empty() && std::ranges::count(format.places, place) > 0;
}

/// Whether it has the list of some format, which then is empty.
bool has_empty_list(const Json& document) {
  return std::ranges::any_of(source_formats(), [&](const SourceFormat* format) {
    return std::ranges::any_of(format->places, [&](std::string_view place) {
      const Json& list = member_at(document, place == "[]" ? "" : place);
      return list.is(Json::Type::array) && list.items.empty();
    });
  });
}

/// Whether it has entries under a key that only cassettes use.
bool looks_like_cassette(const Json& document) {
  return std::ranges::any_of(split_list("interactions http_interactions log/entries data/pairs", ' '),
                             [&](std::string_view place) { return member_at(document, place).is(Json::Type::array); });
}

/// A file's own date, so that a second import of it gives the same bytes.
std::uint64_t written_at(const std::filesystem::path& file) {
  std::error_code error;
  const auto time = std::chrono::file_clock::to_sys(std::filesystem::last_write_time(file, error)).time_since_epoch();
  return error || clock_is_fixed() ? now_ns() : std::max<std::int64_t>(std::chrono::nanoseconds(time).count(), 0);
}

bool has_response_body(Entry& entry) {
  bool has_one = false;
  entry.each_chunk([&](const ChunkView& chunk) { has_one = has_one || chunk.direction == Direction::to_client; });
  return has_one;
}

/// Whether the entry lacks a body that a key of this name may hold.
bool may_hide_body(Entry& entry, const std::string& path) {
  static const RE2 of_body("(?i)^response.*(body|content|text|json|data|file)");
  return response_has_body(entry.interaction.request.method, entry.interaction.response.status) &&
         RE2::PartialMatch(path, of_body) && !has_response_body(entry);
}

}  // namespace

Importer::Importer(Options options) : options_(std::move(options)) {
  context_.limits = options_.limits;
  context_.url = options_.url;
  context_.matches_bodies = options_.matches_bodies;
  context_.values = options_.values;
}

void Importer::read(const std::string& name, const TextSource& text, const std::filesystem::path& file) {
  name_ = name;
  context_.file = file;
  context_.overflow.clear();
  format_ = nullptr;
  has_list_ = false;
  count_ = 0;
  named_keys_.clear();
  context_.written_ns = std::max(context_.written_ns, written_at(file));
  const std::uint64_t taken_before = taken_;

  std::string held;
  bool has_ended = false;
  while (!has_ended && trim(held).size() < telling_bytes) {
    const std::string_view piece = text();
    held += piece;
    has_ended = piece.empty();
  }
  const TextSource whole = [&, is_first = true]() mutable {
    return std::exchange(is_first, false) ? std::string_view(held) : has_ended ? std::string_view() : text();
  };
  const std::string_view start = trim(held).substr(0, telling_bytes);
  if (start.empty()) throw UnknownInput(name_ + " is empty");
  if (start[0] == '{' || start[0] == '[' || (start[0] == '/' && unsupported_by_start(start).empty())) {
    read_json(whole);
  } else if ((start[0] == '>' || start[0] == '<') && parse_unsigned(start.substr(1, 1))) {
    read_websocket_log(whole);
  } else {
    read_as_yaml(whole, start);
  }
  if (format_ == nullptr || format_->spans_files) return;
  finish();
  if (format_ != &jsonl_format && taken_ == taken_before) ++left_out_;
}

void Importer::read_archive(const std::filesystem::path& file) {
  const ZipArchive archive(file);
  Strings names = archive.names();
  std::erase_if(names,
                [](const std::string& name) { return !iends_with(name, ".har") || name.starts_with("__MACOSX/"); });
  if (names.empty()) throw UnknownInput(file.string() + " is a ZIP archive without a HAR in it");
  context_.archive = &archive;
  try {
    for (const std::string& name : names) read(file.string() + '/' + name, archive.read(name), file);
  } catch (...) {
    context_.archive = nullptr;
    throw;
  }
  context_.archive = nullptr;
}

void Importer::read_json(const TextSource& text) {
  std::optional<JsonStream> json;
  json.emplace(
      name_, [this](const std::vector<Json>& parents, const Json& element) { return take_element(parents, element); },
      [&](const Json& document) { take_document(document, json->document_line()); },
      [this](const std::vector<Json>& parents, Json& string) { take_long_string(parents, string); });
  for (std::string_view piece = text(); !piece.empty(); piece = text()) json->write(piece);
  json->finish();
}

void Importer::read_as_yaml(const TextSource& text, std::string_view start) {
  const auto has = [&](std::string_view word) { return start.find(word) != std::string_view::npos; };
  const bool is_likely = !options_.format.empty() || has("interactions:") || has("request:");
  if (!is_likely || has("<<<<<<<")) {
    if (const std::string_view known = unsupported_by_start(start); !known.empty()) refuse_input(known);
  }
  try {
    read_yaml(
        name_, text,
        [this](const std::vector<Json>& parents, const Json& element) { return take_element(parents, element); },
        [this](const Json& document) { take_document(document, 1); });
  } catch (const UnknownInput&) {
    throw;
  } catch (const Failure& failure) {
    // Any text would fail as YAML.
    if (format_ != nullptr || failure.code() != ErrorCode::corrupt) throw;
    if (const std::string_view known = unsupported_by_start(start); !known.empty()) refuse_input(known);
    if (is_likely) throw;
    refuse_input();
  }
}

void Importer::read_websocket_log(const TextSource& text) {
  if (options_.url.empty()) {
    throw Failure(ErrorCode::invalid,
                  name_ + " is a WebSocket log, which holds no URL; give the one that clients open with --url");
  }
  std::string log;
  for (std::string_view piece = text(); !piece.empty(); piece = text()) log += piece;
  try {
    Entry entry = from_websocket_log(log, options_.url);
    finish();
    if (wants(entry.interaction.request)) options_.on_entry(entry);
  } catch (const BadEntry& unfit) {
    throw Failure(ErrorCode::corrupt, name_ + ": " + unfit.what());
  }
}

bool Importer::take_element(const std::vector<Json>& parents, const Json& element) {
  const Json& list = parents.back();
  if (Overflow::takes_items_at(list.key) && !list.items.empty() &&
      path_in_entry(std::span(parents).first(parents.size() - 1), list.key) == list.key) {
    context_.overflow.add(list.key, compact_json(element));
    return true;
  }
  if (parents.size() > deepest_list || !settle_format(place_of_list(parents), parents.front(), element)) return false;
  context_.beside = parents.size() > 1 ? &parents[parents.size() - 2] : nullptr;
  if (!std::exchange(has_list_, true)) {
    // Those before it told no format.
    for (const Json& earlier : list.items) take(earlier, "item", count_);
  }
  take(element, "item", count_);
  return true;
}

void Importer::take_long_string(const std::vector<Json>& parents, Json& string) {
  const std::string path = path_in_entry(parents, string.key);
  if (!Overflow::takes_text_at(path)) return;
  context_.overflow.add(path, string.text);
  string.text.clear();
}

void Importer::take_document(const Json& document, std::uint64_t line) {
  if (std::exchange(has_list_, false)) {
    for (const std::string& path : unknown_keys(document, format_->file_keys)) {
      options_.on_warning(name_ + ": its key " + json_string(path) + " is left out");
    }
    return;
  }
  if (settle_format("{}", document, document)) {
    context_.beside = nullptr;
    take(document, "line", line);
  } else if (!has_empty_list(document) && (format_ == nullptr || given(document))) {
    refuse_input(unsupported_by_keys(document), looks_like_cassette(document));
  }
}

/// Whether the item is an entry. The first entry decides the format of the rest.
bool Importer::settle_format(std::string_view place, const Json& root, const Json& item) {
  if (format_ != nullptr) return has_place(*format_, place);
  const auto formats = source_formats();
  if (std::ranges::none_of(formats, [&](const SourceFormat* format) { return has_place(*format, place); }))
    return false;
  for (const Json* value : {&root, &item}) {
    const std::string_view known = options_.format.empty() ? unsupported_by_keys(*value) : "";
    if (!known.empty()) refuse_input(known);
  }
  const auto found = std::ranges::find_if(formats, [&](const SourceFormat* format) {
    return has_place(*format, place) &&
           (options_.format.empty() ? format->recognises(item) : format->name == options_.format);
  });
  if (found == formats.end() && place == "[]") refuse_input();
  if (found == formats.end()) return false;
  format_ = *found;
  if (!format_->spans_files) finish();
  return true;
}

void Importer::take(const Json& item, std::string_view unit, std::uint64_t number) {
  const std::uint64_t entry_number = count_++;
  if (format_ != &jsonl_format) {
    const bool is_whole = format_->reads_overflow || context_.overflow.empty();
    is_whole ? take_foreign(item, entry_number) : take_foreign(context_.overflow.restored(item), entry_number);
  } else {
    try {
      Entry entry = format_->read(item, context_);
      ++taken_;
      if (wants(entry.interaction.request)) options_.on_entry(entry);
    } catch (const BadEntry& unfit) {
      throw Failure(ErrorCode::corrupt,
                    name_ + ", " + std::string(unit) + ' ' + std::to_string(number) + ": " + unfit.what());
    }
  }
  context_.overflow.clear();
}

void Importer::take_foreign(const Json& item, std::uint64_t number) {
  const auto warn = [&](const std::string& what) {
    options_.on_warning(name_ + ": entry " + std::to_string(number) +
                        name_of_request(context_.method, context_.named_url) + what);
  };
  context_.method.clear();
  context_.named_url.clear();
  try {
    Entry entry = format_->read(item, context_);
    context_.last_time_ns = entry.interaction.started_ns;
    entry.unstated.client = entry.unstated.clock = true;
    Strings unknown;
    for (const std::string& path : unknown_keys(item, format_->entry_keys)) {
      if (may_hide_body(entry, path)) throw BadEntry("it has no body but in the unknown key " + json_string(path));
      if (named_keys_.contains(path)) continue;
      entry.caveats.push_back("its key " + json_string(path) + " is left out, as in any later entry");
      unknown.push_back(path);
    }
    ++taken_;
    if (!entry.unstated.host && !wants(entry.interaction.request)) return;
    entry.turn ? sorter_.add(entry, *entry.turn) : options_.on_entry(entry);
    named_keys_.insert(unknown.begin(), unknown.end());
    for (const std::string& caveat : entry.caveats) warn(": " + caveat);
  } catch (const BadEntry& unfit) {
    RequestHead request;
    if (assign_url(request, context_.named_url) && !wants(request)) {
      ++taken_;
      return;
    }
    ++skipped_;
    warn(std::string(" is skipped: ") + unfit.what());
  }
}

bool Importer::wants(const RequestHead& request) const {
  const auto fits = [&](const std::string& glob) { return host_fits(glob, request.host, request.port); };
  return options_.hosts.empty() || std::any_of(options_.hosts.begin(), options_.hosts.end(), fits);
}

void Importer::refuse_input(std::string_view what_it_is, bool is_cassette) const {
  if (!what_it_is.empty())
    throw UnknownInput(name_ + " is " + std::string(what_it_is), may_hold_lost_traffic(what_it_is));
  if (!options_.format.empty())
    throw UnknownInput(name_ + " holds no entry of the format " + options_.format, is_cassette);
  throw UnknownInput(name_ +
                         " is not HAR, JSONL or a recording of vcrpy, VCR, go-vcr, nock, WireMock, Hoverfly, "
                         "Azure's test proxy or google/test-server",
                     is_cassette);
}

}  // namespace ouli::interchange
