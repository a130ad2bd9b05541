#pragma once

#include <string>
#include <utility>

#include "proxy/base/http.hpp"
#include "proxy/match/matcher.hpp"

namespace ouli::testing {

struct Request {
  RequestHead head;
  std::string body;

  Request with(std::string name, std::string value) const {
    Request changed = *this;
    changed.head.headers.push_back({std::move(name), std::move(value)});
    return changed;
  }
};

/// `url` may be a target alone.
inline Request request(std::string method, const std::string& url) {
  Request made{{std::move(method)}};
  assign_url(made.head, url.starts_with('/') ? "https://api.example" + url : url);
  return made;
}

inline Request get(const std::string& url) { return request("GET", url); }

inline Request post(std::string type, std::string body, const std::string& url = "/") {
  return {request("POST", url).with("Content-Type", std::move(type)).head, std::move(body)};
}

inline Request json(std::string body, const std::string& url = "/") {
  return post("application/json", std::move(body), url);
}

inline Request form(std::string body) { return post("application/x-www-form-urlencoded", std::move(body)); }

/// Each part is what follows `form-data; ` in its head, and its content.
inline Request multipart(const std::string& boundary, const Headers& parts) {
  std::string body;
  for (const auto& [disposition, content] : parts) {
    body.append("--").append(boundary).append("\r\nContent-Disposition: form-data; ").append(disposition);
    body.append("\r\n\r\n").append(content).append("\r\n");
  }
  return post("multipart/form-data; boundary=" + boundary, body + "--" + boundary + "--\r\n");
}

inline bool same(const Request& a, const Request& b, const Settings& settings = {}) {
  const Matcher matcher(settings);
  return matcher.fingerprint(a.head, a.body) == matcher.fingerprint(b.head, b.body);
}

}  // namespace ouli::testing
