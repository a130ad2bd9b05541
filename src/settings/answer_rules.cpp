#include "src/settings/answer_rules.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <fstream>

#include "proxy/base/http.hpp"
#include "proxy/base/json_writer.hpp"
#include "proxy/formats/json_spans.hpp"
#include "proxy/stubs/json_fields.hpp"
#include "proxy/stubs/render.hpp"

namespace ouli {
namespace {

constexpr std::uintmax_t largest_stub_file = 256 << 20;

std::uint16_t read_status(const ConfigValue& entry) { return static_cast<std::uint16_t>(entry.count(200, 599)); }

Fault read_fault(const ConfigValue& entry) {
  Fault fault;
  entry.read({{"delay", [&](const ConfigValue& e) { fault.delay = e.as(parse_duration); }},
              {"status", [&](const ConfigValue& e) { fault.status = read_status(e); }},
              {"reset", [&](const ConfigValue& e) { fault.reset = e.as(parse_switch); }},
              {"cut_after", [&](const ConfigValue& e) { fault.cut_after = e.as(parse_size); }},
              {"times", [&](const ConfigValue& e) { fault.times = e.count(1); }}});
  const int endings = (fault.status != 0 ? 1 : 0) + (fault.reset ? 1 : 0) + (fault.cut_after ? 1 : 0);
  if (endings > 1) entry.fail("give only one of status, reset and cut_after");
  if (endings == 0 && fault.delay == Duration()) entry.fail("give a delay, a status, reset or cut_after");
  return fault;
}

std::string read_methods(const ConfigValue& entry) {
  Strings methods;
  for (const ConfigValue& item : entry.items()) {
    if (item.string() == "*") return {};
    const std::string name = to_lower(item.string());
    if (name.empty() || name.find_first_not_of("abcdefghijklmnopqrstuvwxyz-_") != std::string::npos) {
      item.fail(R"(expected a method such as "POST", or a list of methods)");
    }
    if (name == "any" || name == "all") item.fail(R"(no request has that method; write "*" for any)");
    methods.push_back(item.string());
  }
  if (methods.empty()) entry.fail("the list is empty");
  return joined(methods, ",");
}

std::string json_of_toml(const ConfigValue& entry) {
  const toml::node& node = entry.node();
  if (node.is_table()) {
    JsonObject object;
    for (const auto& [name, value] : entry.members()) object.raw(name, json_of_toml(value));
    return object.json();
  }
  if (node.is_array()) {
    JsonArray array;
    for (const ConfigValue& item : entry.items()) array.add(json_of_toml(item));
    return array.json();
  }
  if (const auto* real = node.as_floating_point()) {
    if (!std::isfinite(real->get())) entry.fail("JSON has no inf or nan");
    const std::string digits = fmt::format("{}", real->get());
    return digits.find_first_of(".e") == std::string::npos ? digits + ".0" : digits;
  }
  return node.is_string() ? json_string(entry.text()) : entry.text();
}

/// A string is JSON text, since TOML has no null.
std::string read_json(const ConfigValue& entry) {
  const bool is_text = entry.node().is_string() && !entry.text().starts_with("{{");
  std::string json(trim(is_text ? entry.text() : json_of_toml(entry)));
  if (formats::is_json(json, Limits().json_depth)) return json;
  entry.fail(R"(expected a table, or JSON text such as '{"plan": null}', nested at most )" +
             std::to_string(Limits().json_depth) + " deep");
}

std::string read_wanted_json(const ConfigValue& entry) {
  std::string wanted = read_json(entry);
  for (const formats::JsonChild& field : formats::json_children(wanted)) {
    entry.parsed(field.step, [&](const std::string& key) {
      // The key is used as it is written, so no backslash can help it.
      if (key.starts_with("$.") || key.starts_with("$[") || key.find("[*]") != std::string::npos)
        parse_json_pointer(key);
      stubs::has_fields("{}", JsonObject().raw(key, field.value).json());
    });
  }
  return wanted;
}

/// A list repeats its name.
Headers read_named_values(const ConfigValue& entry) {
  Headers values;
  for (const auto& [name, value] : entry.members()) {
    for (const ConfigValue& item : value.items()) {
      values.push_back({name, item.node().is_floating_point() ? json_of_toml(item) : item.text()});
    }
  }
  return values;
}

Headers read_headers(const ConfigValue& entry) {
  Headers headers = read_named_values(entry);
  for (auto& [name, value] : headers) {
    if (!is_token(name))
      entry.fail(json_string(name) +
                 R"( is not the name of a header; write one such as "X-Plan", with no colon or space)");
    if (std::ranges::any_of(value, [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7F; })) {
      entry.fail("the value of " + name + " holds a line end or another control character");
    }
    value = std::string(trim(value));
  }
  return headers;
}

/// Reads the table of a rule that selects by names and values.
template <typename Reader>
Headers read_selector(const ConfigValue& entry, Reader read, std::string (*parse_name)(std::string_view)) {
  for (const auto& [name, value] : entry.members()) {
    if (value.items().empty()) value.fail(R"(give a value, or "*" for any; a rule cannot select by what is absent)");
  }
  Headers wanted = read(entry);
  for (Header& field : wanted) field.name = entry.parsed(field.name, parse_name);
  return wanted;
}

/// Ouli frames the body itself, so that headers copied from a real answer do no harm.
bool is_left_to_ouli(std::string_view name) {
  return std::ranges::any_of(Strings{"content-length", "transfer-encoding", "connection", "keep-alive", "upgrade"},
                             [&](const std::string& own) { return iequals(name, own); });
}

Headers read_answer_headers(const ConfigValue& entry) {
  Headers headers = read_headers(entry);
  std::erase_if(headers, [](const Header& header) { return is_left_to_ouli(header.name); });
  return headers;
}

std::string read_stub_file(const ConfigValue& entry) {
  const std::string path = entry.path();
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) entry.fail("cannot read " + in_quotes(path) + ": " + error.message());
  if (size > largest_stub_file) entry.fail(in_quotes(path) + " is larger than 256 MiB");
  std::string bytes(size, '\0');
  if (!std::ifstream(path, std::ios::binary).read(bytes.data(), static_cast<std::streamsize>(size))) {
    entry.fail("cannot read " + in_quotes(path));
  }
  return bytes;
}

std::string media_type_of_file(const std::filesystem::path& file) {
  static const Headers types{{".json", "application/json"},
                             {".jsonl", "application/x-ndjson"},
                             {".ndjson", "application/x-ndjson"},
                             {".xml", "application/xml"},
                             {".html", "text/html; charset=utf-8"},
                             {".txt", "text/plain; charset=utf-8"},
                             {".csv", "text/csv"},
                             {".sse", "text/event-stream"},
                             {".js", "text/javascript"},
                             {".svg", "image/svg+xml"},
                             {".png", "image/png"},
                             {".jpg", "image/jpeg"},
                             {".pdf", "application/pdf"}};
  return std::string(find_header(types, file.extension().string()).value_or("application/octet-stream"));
}

Stub read_stub(const ConfigValue& entry) {
  Stub stub;
  bool takes_templates = true;
  std::string type;
  const auto set_body = [&](std::string body, std::string usual_type) {
    if (!type.empty()) entry.fail("give only one of json, body, base64 and file");
    stub.body = std::move(body);
    type = std::move(usual_type);
  };
  entry.read({{"status", [&](const ConfigValue& e) { stub.status = read_status(e); }},
              {"headers", [&](const ConfigValue& e) { stub.headers = read_answer_headers(e); }},
              {"templates", [&](const ConfigValue& e) { takes_templates = e.as(parse_switch); }},
              {"body", [&](const ConfigValue& e) { set_body(e.string(), "text/plain; charset=utf-8"); }},
              {"file", [&](const ConfigValue& e) { set_body(read_stub_file(e), media_type_of_file(e.path())); }},
              {"json",
               [&](const ConfigValue& e) {
                 set_body(read_json(e), "application/json");
                 stub.is_json = true;
               }},
              {"base64", [&](const ConfigValue& e) {
                 const std::optional<std::string> bytes = from_base64(e.string());
                 if (!bytes) e.fail("expected base64");
                 set_body(*bytes, "application/octet-stream");
               }}});
  if (!stub.body.empty() && !response_has_body("GET", stub.status)) {
    entry.fail("an answer with the status " + std::to_string(stub.status) + " has no body");
  }
  if (!type.empty() && !find_header(stub.headers, "content-type")) stub.headers.push_back({"Content-Type", type});
  try {
    stub.has_templates = takes_templates && stubs::check_templates(stub);
  } catch (const Failure& failure) {
    entry.fail(failure.what());
  }
  return stub;
}

std::vector<Stub> read_stubs(const ConfigValue& entry) {
  std::vector<Stub> stubs;
  for (const ConfigValue& item : entry.items()) stubs.push_back(read_stub(item));
  if (stubs.empty()) entry.fail("the list is empty");
  return stubs;
}

/// An empty list removes a header.
void read_patched_headers(const ConfigValue& entry, Patch& patch) {
  patch.headers = read_answer_headers(entry);
  for (const auto& [name, value] : entry.members()) {
    if (iequals(name, "content-encoding")) value.fail("a patch keeps the coding true to the body, and cannot set it");
    if (value.items().empty() && !is_left_to_ouli(name)) patch.removed_headers.push_back(name);
  }
}

Patch read_patch(const ConfigValue& entry) {
  Patch patch;
  entry.read({{"status", [&](const ConfigValue& e) { patch.status = read_status(e); }},
              {"headers", [&](const ConfigValue& e) { read_patched_headers(e, patch); }},
              {"body", [&](const ConfigValue& e) { patch.body = e.string(); }},
              {"json", [&](const ConfigValue& e) { patch.json = read_json(e); }}});
  if (patch.body && !patch.json.empty()) entry.fail("give only one of json and body");
  if (entry.members().empty()) entry.fail("give a status, headers, json or a body");
  return patch;
}

}  // namespace

KeyReaders answer_rule_keys(Rule& rule) {
  return {{"host", [&](const ConfigValue& e) { rule.host = e.as(parse_host_glob); }},
          {"path", [&](const ConfigValue& e) { rule.path = e.as(parse_path_glob); }},
          {"method", [&](const ConfigValue& e) { rule.method = read_methods(e); }},
          {"query", [&](const ConfigValue& e) { rule.query = read_selector(e, read_named_values, parse_field_name); }},
          {"headers", [&](const ConfigValue& e) { rule.headers = read_selector(e, read_headers, parse_header_name); }},
          {"json", [&](const ConfigValue& e) { rule.json = read_wanted_json(e); }},
          {"form", [&](const ConfigValue& e) { rule.form = read_selector(e, read_named_values, parse_field_name); }},
          {"body", [&](const ConfigValue& e) { rule.body = e.filled_string("pattern"); }},
          {"exact", [&](const ConfigValue& e) { rule.exact = e.as(parse_switch); }},
          {"stub", [&](const ConfigValue& e) { rule.stubs = read_stubs(e); }},
          {"patch", [&](const ConfigValue& e) { rule.patch = read_patch(e); }},
          {"fault", [&](const ConfigValue& e) { rule.fault = read_fault(e); }}};
}

void check_answer_rule(const ConfigValue& entry, const Rule& rule) {
  if (!rule.stubs.empty() && (rule.patch || rule.live || !rule.recording.empty())) {
    entry.fail("a stub answers without a recording or an origin, so it does not go with patch, live or recording");
  }
}

}  // namespace ouli
