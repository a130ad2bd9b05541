#include "src/interchange/editable.hpp"

#include <algorithm>
#include <array>

#include "proxy/base/checksums.hpp"
#include "proxy/formats/json_spans.hpp"
#include "src/interchange/strict_json.hpp"

namespace ouli::interchange {
namespace {

constexpr std::size_t longest_shown_base64 = 4096;
constexpr std::array<std::string_view, 4> keys_of_a_body{"body", "json", "lines", "encoded"};
constexpr std::array<std::string_view, 4> keys_not_shown{"chunks", "started", "wait_ns", "redacted"};

bool holds_body(const Json& member) { return std::ranges::find(keys_of_a_body, member.key) != keys_of_a_body.end(); }
bool is_a_side(const Json& member) { return member.key == "request" || member.key == "response"; }

std::vector<Json> body_members(const Json& side) {
  std::vector<Json> members;
  std::ranges::copy_if(side.items, std::back_inserter(members), holds_body);
  return members;
}

Json lines_of_text(std::string_view text) {
  Json lines = Json::array();
  for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
    end = text.find('\n');
    lines.items.push_back(Json::string(std::string(text.substr(0, end))));
  }
  return lines;
}

void add_readable_body(Json& side, const Json& body, const Limits& limits) {
  if (body["base64"].text.size() > longest_shown_base64) {
    side.add("body", Json::object().add("as_recorded", Json::boolean(true)));
    return;
  }
  const bool is_json = body.text.find_first_of("{[") < 8 && formats::is_json(body.text, limits.json_depth);
  if (std::optional<Json> document = is_json ? parse_json(body.text) : std::nullopt) {
    side.add("json", std::move(*document));
  } else if (body.text.find('\n') != std::string::npos) {
    side.add("lines", lines_of_text(body.text));
  } else {
    side.add("body", body);
  }
}

Json readable_side(const Json& side, const Limits& limits) {
  Json readable = Json::object();
  for (const Json& member : side.items) {
    if (member.key == "headers") {
      Json headers = Json::object();
      for (const Json& pair : member.items) headers.add(pair.items[0].text, pair.items[1]);
      readable.add("headers", std::move(headers));
    } else if (member.key == "body") {
      add_readable_body(readable, member, limits);
    } else if (member.key != "encoded" || !given(side["body"])) {
      readable.items.push_back(member);
    }
  }
  return readable;
}

void join_lines(Json& side) {
  if (given(side["body"]["as_recorded"])) throw BadEntry(R"("as_recorded" needs the "number" that it came with)");
  for (Json& member : side.items) {
    if (member.key != "lines") continue;
    if (given(side["body"])) throw BadEntry(side.key + R"( has both "body" and "lines"; keep one)");
    if (!member.is(Json::Type::array)) refuse(member, "a list of texts");
    std::string text;
    for (const Json& line : member.items) {
      if (!line.is(Json::Type::string)) refuse(member, "a list of texts");
      text.append(&line == member.items.data() ? "" : "\n").append(line.text);
    }
    member = {Json::Type::string, "body", std::move(text)};
  }
}

void mend_checksums(Headers& headers, const std::string& recorded, const std::string& edited) {
  if (recorded == edited) return;
  Checksums checksums;
  checksums.follow(headers);
  checksums.add_original(recorded);
  checksums.add_changed(edited);
  checksums.mend(headers);
}

}  // namespace

EditableInteraction::EditableInteraction(const storage::Recording& recording, std::size_t index, const Limits& limits)
    : limits_(limits), recorded_(recording.load(index)), shown_(Json::object()) {
  const bool starts_chain = index > 0 && recording.summary(index).previous_hash == Digest{};
  line_ = jsonl_line({recorded_, {}, starts_chain}, limits);
  const bool has_messages =
      std::ranges::any_of(line_["chunks"].items, [](const Json& chunk) { return !given(chunk["bytes"]); });
  shown_.add("number", Json::count(index));
  for (const Json& member : line_.items) {
    if (is_a_side(member)) {
      shown_.add(member.key, readable_side(member, limits));
    } else if (member.key == "chunks" ? has_messages : std::ranges::count(keys_not_shown, member.key) == 0) {
      shown_.items.push_back(member);
    }
  }
}

Entry EditableInteraction::entry_of(Json edited) const {
  std::erase_if(edited.items, [](const Json& member) { return member.key == "number"; });
  for (Json& side : edited.items) {
    if (!is_a_side(side) || body_members(side) != body_members(shown_[side.key])) continue;
    std::erase_if(side.items, holds_body);
    for (Json& member : body_members(line_[side.key])) side.items.push_back(std::move(member));
  }
  for (const std::string_view key : keys_not_shown) {
    if (given(line_[key]) && !given(shown_[key]) && !given(edited[key])) edited.items.push_back(line_[key]);
  }
  Entry entry = new_entry(std::move(edited), limits_);
  Interaction& result = entry.interaction;
  mend_checksums(result.request.headers, body_of(recorded_, Direction::to_server),
                 body_of(result, Direction::to_server));
  mend_checksums(result.response.headers, body_of(recorded_, Direction::to_client),
                 body_of(result, Direction::to_client));
  return entry;
}

Entry new_entry(Json written, const Limits& limits) {
  for (Json& side : written.items) {
    if (is_a_side(side)) join_lines(side);
  }
  return from_jsonl(written, limits);
}

}  // namespace ouli::interchange
