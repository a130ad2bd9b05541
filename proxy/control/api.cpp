#include "proxy/control/api.hpp"

#include <array>

#include "embedded/inspector_file.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/control/access.hpp"
#include "proxy/control/routes.hpp"
#include "proxy/net/loop.hpp"
#include "proxy/net/stream.hpp"
#include "storage/common/failure.hpp"

namespace ouli::control {
namespace {

constexpr std::string_view root = "/__ouli/";

struct Route {
  std::string_view method;
  std::string_view pattern;  ///< below the root; a segment in braces is variable
  ApiResponse (*handle)(const ApiCall&);
  /// Such a route needs no token, and answers from the event loop, however busy the workers are.
  bool is_public = false;
  std::size_t most_body_kib = 64;
};

constexpr std::array<Route, 27> routes{{
    {"GET", "health", health, true},
    {"GET", "ca.pem", ca_certificate, true},
    {"GET", "metrics", metrics},
    {"GET", "api/v1/status", status},
    {"PUT", "api/v1/current", switch_current},
    {"GET", "api/v1/events", list_events},
    {"GET", "api/v1/misses", list_misses},
    {"GET", "api/v1/misses/{sequence}/selection", select_miss},
    {"GET", "api/v1/recordings", list_recordings},
    {"PUT", "api/v1/workers/{worker}", step_worker},
    {"GET", "api/v1/orphans", list_orphans},
    {"GET", "api/v1/recordings/{name}", show_recording},
    {"DELETE", "api/v1/recordings/{name}", delete_recording},
    {"POST", "api/v1/recordings/{name}/rewind", rewind_recording},
    {"POST", "api/v1/recordings/{name}/seal", seal_recording},
    {"POST", "api/v1/recordings/{name}/rules", add_rule, false, 8 << 10},
    {"GET", "api/v1/recordings/{name}/rules", list_rules},
    {"DELETE", "api/v1/recordings/{name}/rules", remove_rules},
    {"DELETE", "api/v1/recordings/{name}/rules/{id}", remove_rule},
    {"GET", "api/v1/recordings/{name}/requests", list_requests},
    {"DELETE", "api/v1/recordings/{name}/requests", forget_requests},
    {"GET", "api/v1/recordings/{name}/interactions", list_interactions},
    {"GET", "api/v1/recordings/{name}/interactions/{index}", show_interaction},
    {"GET", "api/v1/recordings/{name}/interactions/{index}/chunks", list_chunks},
    {"GET", "api/v1/recordings/{name}/interactions/{index}/selection", select_interaction},
    {"GET", "api/v1/recordings/{name}/interactions/{index}/request", request_body},
    {"GET", "api/v1/recordings/{name}/interactions/{index}/response", response_body},
}};

/// The variable segments, where the path fits the pattern.
std::optional<Strings> captures_of(std::string_view pattern, std::string_view path) {
  const auto wanted = split_list(pattern, '/');
  const auto given = split_list(path, '/');
  if (wanted.size() != given.size()) return std::nullopt;
  Strings captures;
  for (std::size_t i = 0; i < wanted.size(); ++i) {
    if (wanted[i].starts_with('{')) {
      captures.push_back(percent_decode(given[i]));
    } else if (wanted[i] != given[i]) {
      return std::nullopt;
    }
  }
  return captures;
}

/// One for each method that the path takes.
std::vector<const Route*> routes_for(std::string_view path) {
  std::vector<const Route*> found;
  for (const Route& route : routes) {
    if (path.starts_with(root) && captures_of(route.pattern, path.substr(root.size()))) found.push_back(&route);
  }
  return found;
}

ApiResponse refused(const Refusal& refusal) {
  ApiResponse answer = answer_of("application/json", refusal_body(refusal));
  answer.status = refusal.status;
  answer.headers.push_back({"X-Ouli-Error", std::string(name_of(refusal.cause))});
  return answer;
}

Refusal refusal_of(const Failure& failure) {
  if (failure.code() == ErrorCode::not_found) return {404, Cause::bad_request, failure.what()};
  if (failure.code() == ErrorCode::locked) return {409, Cause::storage, failure.what()};
  return refusal_for(failure);
}

Refusal no_such_route(std::string_view path) {
  if (!path.starts_with(root)) {
    return {404, Cause::bad_request,
            "this request is addressed to Ouli itself, whose routes are under /__ouli/; to send it through Ouli, set "
            "HTTP_PROXY and HTTPS_PROXY (see \"ouli env\") or use a --reverse listener"};
  }
  JsonArray known;
  for (const Route& route : routes) {
    known.add(json_string(std::string(route.method).append(" ").append(root).append(route.pattern)));
  }
  return {404, Cause::bad_request, printable(path) + " is not a route; a recording's name must be percent-encoded",
          JsonObject().raw("routes", known.json()).json()};
}

ApiResponse wrong_method(const RequestHead& request, std::string method) {
  ApiResponse answer =
      refused(Refusal(405, Cause::bad_request,
                      printable(path_of(request.target)) + " takes " + method + ", not " + printable(request.method)));
  if (const std::size_t get = method.find("GET"); get != std::string::npos) method.insert(get + 3, ", HEAD");
  answer.headers.push_back({"Allow", std::move(method)});
  return answer;
}

bool asks_with(const RequestHead& request, std::string_view method) {
  return request.method == method || (method == "GET" && request.method == "HEAD");
}

std::string_view type_of_file(std::string_view name) {
  if (name.ends_with(".js")) return "text/javascript; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  return name.ends_with(".svg") ? "image/svg+xml" : "text/html; charset=utf-8";
}

/// The inspector's files hold no data. Without the token its page still loads, under a 401, and asks for it.
std::optional<ApiResponse> inspector_answer(const RequestHead& request, bool authorized) {
  const std::string_view path = path_of(request.target);
  const bool from_browser = find_header(request.headers, "Accept").value_or("").starts_with("text/html");
  if (path == "/__ouli" || (path == "/" && from_browser)) return ApiResponse{302, {{"Location", std::string(root)}}};
  if (!path.starts_with(root)) return std::nullopt;

  const std::string_view name = path == root ? "index.html" : path.substr(root.size());
  const auto file = embedded::inspector_file(name);
  if (!file) return std::nullopt;
  if (!asks_with(request, "GET")) return wrong_method(request, "GET");
  ApiResponse answer = answer_of(type_of_file(name), std::string(*file));
  if (name == "index.html" && !authorized) answer.status = 401;
  return answer;
}

Task<std::string> read_body(Exchange& exchange, std::size_t most_kib) {
  std::string body;
  while (!exchange.request_ended()) {
    const Piece piece = co_await exchange.read();
    if (piece.opcode == Opcode::end) break;
    if (piece.opcode == Opcode::data) body += piece.data;
    if (body.size() > most_kib << 10) {
      throw Refusal(413, Cause::limit,
                    "the body is too large: this route takes at most " + std::to_string(most_kib) + " KiB");
    }
  }
  co_return body;
}

Task<ApiResponse> dispatch(Service& service, Exchange& exchange) {
  const RequestHead& request = exchange.request;
  const std::string_view path = path_of(request.target);
  const std::vector<const Route*> offered = routes_for(path);
  const bool authorized = has_token(service.settings(), exchange);
  std::optional<ApiResponse> file = inspector_answer(request, authorized);
  const bool is_public = file || (!offered.empty() && offered.front()->is_public);

  refuse_foreign_pages(service.settings(), exchange, !is_public);
  if (file) co_return std::move(*file);
  if (!is_public && !authorized) {
    throw Refusal(401, Cause::auth, "the token is missing or wrong; send \"Authorization: Bearer TOKEN\"");
  }
  if (offered.empty()) throw no_such_route(path);
  const Route* route = nullptr;
  std::string methods;
  for (const Route* candidate : offered) {
    if (asks_with(request, candidate->method)) route = candidate;
    methods.append(methods.empty() ? "" : ", ").append(candidate->method);
  }
  if (route == nullptr) co_return wrong_method(request, methods);

  ApiCall call{service, std::string(query_of(request.target)), *captures_of(route->pattern, path.substr(root.size()))};
  call.body = co_await read_body(exchange, route->most_body_kib);
  if (is_public) co_return route->handle(call);
  ApiResponse answer;
  const std::function<void()> handle = [&] { answer = route->handle(call); };
  co_await net::offload(handle);
  co_return answer;
}

Task<ApiResponse> answer_or_refusal(Service& service, Exchange& exchange) {
  try {
    co_return co_await dispatch(service, exchange);
  } catch (const net::NetError&) {
    throw;
  } catch (const Refusal& refusal) {
    co_return refused(refusal);
  } catch (const Failure& failure) {
    co_return refused(refusal_of(failure));
  } catch (const std::exception& error) {
    co_return refused(Refusal(502, Cause::storage, error.what()));
  }
}

void add_protections(ApiResponse& answer) {
  const Headers protections{
      {"Content-Security-Policy",
       "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
       "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"},
      {"X-Content-Type-Options", "nosniff"},
      {"Cross-Origin-Resource-Policy", "same-origin"},
      {"Referrer-Policy", "no-referrer"},
      {"Cache-Control", "no-store"}};
  answer.headers.insert(answer.headers.end(), protections.begin(), protections.end());
  if (answer.status == 401) answer.headers.push_back({"WWW-Authenticate", "Bearer realm=\"ouli\""});
}

Task<> send_pieces(Exchange& exchange, const ApiResponse& answer) {
  const ResponseHead head{answer.status, std::string(reason_phrase(answer.status)), answer.headers};
  co_await exchange.send_head(head, Flush::later);
  std::string bytes;
  const std::function<void()> read = [&] { bytes = answer.next_piece(); };
  while (exchange.request.method != "HEAD") {
    try {
      co_await net::offload(read);
    } catch (const Failure& failure) {
      log::warn(failure.what());
      exchange.abort();
      co_return;
    }
    if (bytes.empty()) break;
    const Piece piece{Opcode::data, bytes};
    co_await exchange.send(piece, Flush::now);
  }
  const Piece end;
  co_await exchange.send(end, Flush::now);
}

}  // namespace

Task<> serve(Service& service, Exchange& exchange) {
  ApiResponse answer = co_await answer_or_refusal(service, exchange);
  add_protections(answer);
  if (answer.next_piece) {
    co_await send_pieces(exchange, answer);
  } else {
    co_await send_answer(exchange, answer.status, std::move(answer.headers), answer.body);
  }
}

}  // namespace ouli::control
