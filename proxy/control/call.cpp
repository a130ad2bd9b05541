#include "proxy/control/call.hpp"

#include <algorithm>

#include "proxy/base/selectors.hpp"

namespace ouli::control {
namespace {

constexpr std::uint64_t default_page_items = 100;
constexpr std::uint64_t max_page_items = 10'000;
constexpr std::size_t page_bytes = 8 << 20;

}  // namespace

void ApiCall::require_proxy() const {
  if (service.has_proxy) return;
  throw Refusal(
      409, Cause::bad_request,
      "\"ouli ui\" only shows recordings; start \"ouli record\", \"ouli replay\" or \"ouli auto\" for a proxy");
}

std::optional<std::string> ApiCall::text(std::string_view parameter) const {
  for (const Header& pair : urlencoded_pairs(query)) {
    if (pair.name == parameter) return pair.value;
  }
  return std::nullopt;
}

std::optional<std::uint64_t> ApiCall::number(std::string_view parameter) const {
  const auto given = text(parameter);
  if (!given) return std::nullopt;
  if (const auto value = parse_unsigned(*given)) return value;
  throw Refusal(400, Cause::bad_request,
                std::string(parameter) + " takes a whole number, 0 or more, not " + json_string(*given));
}

std::optional<std::vector<formats::JsonChild>> ApiCall::members() const {
  if (!trim(body).starts_with('{') || !formats::is_json(body, Limits().json_depth)) return std::nullopt;
  return formats::json_children(body);
}

std::string string_in(std::string_view value) {
  const std::string text = value.starts_with('"') ? formats::json_unquoted(value) : "";
  return is_utf8(text) ? text : "";
}

ApiResponse answer_of(std::string_view content_type, std::string body) {
  return {200, {{"Content-Type", std::string(content_type)}}, std::move(body)};
}

ApiResponse answer_of(const JsonObject& object) { return answer_of("application/json", object.json() + '\n'); }

ApiResponse answer_of(const stubs::Selection& selection) {
  JsonArray others;
  for (const std::size_t index : selection.others) others.add(std::to_string(index));
  return answer_of(JsonObject()
                       .text("toml", selection.toml)
                       .flag("ignores_body", selection.ignores_body)
                       .raw("others", others.json()));
}

std::string text_of(const InteractionId& id) {
  constexpr std::size_t fingerprint_digits = 16;
  return std::to_string(id.started_ns) +
         (id.fingerprint ? '-' + to_hex(*id.fingerprint).substr(0, fingerprint_digits) : "");
}

std::string headers_json(const Headers& headers) {
  JsonArray json;
  for (const auto& [name, value] : headers) json.add(JsonObject().text("name", name).text("value", value).json());
  return json.json();
}

Page::Page(const ApiCall& call)
    : offset_(call.number("offset").value_or(0)),
      limit_(std::min(call.number("limit").value_or(default_page_items), max_page_items)) {
  if (limit_ == 0) throw Refusal(400, Cause::bad_request, "limit=0 is not valid: a page holds at least one item");
}

bool Page::full() const { return count_ >= limit_ || items_.bytes() >= page_bytes; }

void Page::add(const JsonObject& item) {
  items_.add(item.json());
  ++count_;
}

JsonObject Page::json(std::uint64_t total) const {
  return JsonObject()
      .number("total", total)
      .number("offset", offset_)
      .number("next", position() < total ? std::optional(position()) : std::nullopt)
      .raw("items", items_.json());
}

ApiResponse Page::of(const ApiCall& call, std::uint64_t total, const std::function<JsonObject(std::size_t)>& item) {
  Page page(call);
  while (page.position() < total && !page.full()) page.add(item(page.position()));
  return answer_of(page.json(total));
}

}  // namespace ouli::control
