#include "src/check/base_urls.hpp"

#include <algorithm>

#include "proxy/base/http.hpp"
#include "src/settings/values.hpp"

namespace ouli::check {
namespace {

std::string parse_base_url(std::string_view text) {
  RequestHead parsed;
  if (text.find_first_of("?# \t\r\n") != std::string_view::npos || !assign_url(parsed, text)) {
    reject("expected URL or RECORDED_URL=URL, such as https://staging.example.com, without a query");
  }
  if (!parsed.headers.empty()) reject("the URL cannot have a user name; use --credential");
  while (parsed.target.ends_with('/')) parsed.target.pop_back();
  return url_of(parsed);
}

bool lies_under(std::string_view url, std::string_view base) {
  return url.starts_with(base) && (url.size() == base.size() || url[base.size()] == '/' || url[base.size()] == '?');
}

}  // namespace

void BaseUrls::add(std::string_view argument) {
  const std::size_t equals = argument.find("=http");
  const bool names_origin = equals != std::string_view::npos;
  Move move{names_origin ? parse_base_url(argument.substr(0, equals)) : "",
            parse_base_url(argument.substr(names_origin ? equals + 1 : 0)), names_origin};
  if (std::ranges::find(moves_, move.from, &Move::from) != moves_.end()) {
    reject("two are for the same requests; give each as RECORDED_URL=URL");
  }
  const auto shorter =
      std::ranges::find_if(moves_, [&](const Move& other) { return other.from.size() < move.from.size(); });
  moves_.insert(shorter, std::move(move));
}

std::optional<RequestHead> BaseUrls::aimed(RequestHead request) {
  if (moves_.empty()) return request;
  const std::string url = url_of(request);
  const std::string origin = request.scheme + "://" + authority_of(request);
  for (Move& move : moves_) {
    if (move.from.empty()) move.from = origin;
    if (!move.names_origin && move.from != origin) {
      reject("--base-url: the recordings hold both " + move.from + " and " + origin + "; say which it stands for, as " +
             move.from + '=' + move.to);
    }
    if (!lies_under(url, move.from)) continue;
    assign_url(request, move.to + url.substr(move.from.size()));
    set_header(request.headers, "Host", authority_of(request));
    return request;
  }
  return std::nullopt;
}

std::string BaseUrls::as_recorded(std::string text) const {
  for (const Move& move : moves_) {
    for (std::size_t at = text.find(move.to); at != std::string::npos && !move.from.empty();
         at = text.find(move.to, at + move.from.size())) {
      text.replace(at, move.to.size(), move.from);
    }
  }
  return text;
}

}  // namespace ouli::check
