#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "src/settings/spellings.hpp"

// The spellings of values in flags, variables and the config file. Each parser throws Failure (invalid) saying what it
// expected; the caller adds where the value stood.
namespace ouli {

[[noreturn]] void reject(const std::string& message);
/// In double quotes, for a message.
std::string in_quotes(std::string_view text);
std::string joined(const Strings& items, std::string_view separator);
/// `; did you mean "x"?` where one of `known` is near, else nothing.
std::string suggestion(std::string_view given, const Strings& known);

/// Nothing where the variable is unset or empty.
std::optional<std::string> variable(const std::string& name);

bool parse_switch(std::string_view text);
std::uint64_t parse_count(std::string_view text, std::uint64_t least, std::uint64_t most);
/// `200ms`, `1.5s`, `1h30m`, `30d`.
Duration parse_duration(std::string_view text);
/// `4096`, `64KiB`, `10MB`.
std::uint64_t parse_size(std::string_view text);
double parse_timing(std::string_view text);
/// `HOST:PORT`, or a port of 127.0.0.1.
Endpoint parse_listen_address(std::string_view text);
ReverseListener parse_reverse_listener(std::string_view text);
/// What curl assumes of a proxy whose URL has no port.
constexpr std::uint16_t usual_proxy_port = 1080;
/// With the entries of NO_PROXY. Its errors never repeat the URL, which may hold a password.
UpstreamProxy parse_upstream_proxy(std::string_view url, std::uint16_t usual_http_port = 80);
std::string parse_variable_name(std::string_view text);

/// The entries of `no_proxy`, or else of `NO_PROXY`.
Strings no_proxy_entries();

}  // namespace ouli
