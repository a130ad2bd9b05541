#pragma once

#include "catch.hpp"
#include "redact/support.hpp"

namespace ouli::testing {

inline const std::string json = "application/json";
inline const std::string form = "application/x-www-form-urlencoded";

/// Requires the same result however the text is cut, and none from a second pass.
inline std::string clean(const std::string& text, Direction direction, const std::string& type,
                         const Settings& settings) {
  INFO(text);
  Redactor first(settings);
  const std::string whole = redact_pieces(first, typed(type), direction, {text}).body;
  for (const std::size_t size : {1, 2, 3, 7, 31}) {
    Redactor fresh(settings);
    CHECK(redact_pieces(fresh, typed(type), direction, cut_every(size, text)).body == whole);
  }
  CHECK_FALSE(redact_pieces(first, typed(type), direction, {whole}).changed);
  return whole;
}

inline std::string answer(const std::string& text, const std::string& type = json, const Settings& settings = {}) {
  return clean(text, Direction::to_client, type, settings);
}

inline std::string upload(const std::string& text, const std::string& type = json, const Settings& settings = {}) {
  return clean(text, Direction::to_server, type, settings);
}

inline std::string request_header(const std::string& name, const std::string& value, const Settings& settings = {}) {
  const RequestHead request = request_to("/", {{name, value}});
  return Redactor(settings).redacted(request).value_or(request).headers[0].value;
}

inline std::string response_header(const std::string& name, const std::string& value, const Settings& settings = {}) {
  const Headers headers{{name, value}};
  return Redactor(settings).redacted_fields(request_to(), headers).value_or(headers)[0].value;
}

inline std::string target(const std::string& text, const Settings& settings = {}) {
  const RequestHead request = request_to(text);
  return Redactor(settings).redacted(request).value_or(request).target;
}

}  // namespace ouli::testing
