#pragma once

#include <array>
#include <string_view>
#include <utility>

#include "proxy/base/settings.hpp"
#include "src/interchange/exported.hpp"
#include "src/text/json.hpp"

// Ouli's own text form of an interaction, described in docs/migrating.md.
namespace ouli::interchange {

/// One line, without its end. Importing it gives the interaction back; after an edit, lengths and codings follow the
/// new body.
void write_jsonl_line(const Exported& interaction, const Limits& limits, const ByteSink& sink);

/// The same two ways for an interaction that is whole in memory. Reading throws BadEntry.
Json jsonl_line(const Entry& entry, const Limits& limits);
Entry from_jsonl(const Json& line, const Limits& limits);

template <typename Value, std::size_t count>
using Spellings = std::array<std::pair<Value, std::string_view>, count>;

constexpr Spellings<HttpVersion, 3> version_names = {
    {{HttpVersion::http10, "HTTP/1.0"}, {HttpVersion::http11, "HTTP/1.1"}, {HttpVersion::http2, "HTTP/2"}}};
constexpr Spellings<Direction, 2> sender_names = {{{Direction::to_server, "client"}, {Direction::to_client, "server"}}};
constexpr Spellings<Outcome, 3> outcome_names = {
    {{Outcome::complete, "complete"}, {Outcome::open, "open"}, {Outcome::cut, "cut"}}};
constexpr Spellings<Opcode, 9> opcode_names = {{{Opcode::data, "data"},
                                                {Opcode::text, "text"},
                                                {Opcode::binary, "binary"},
                                                {Opcode::close, "close"},
                                                {Opcode::message, "message"},
                                                {Opcode::interim, "interim"},
                                                {Opcode::head, "head"},
                                                {Opcode::trailers, "trailers"},
                                                {Opcode::end, "end"}}};

template <typename Value, std::size_t count>
std::string_view spelling(const Spellings<Value, count>& names, Value value) {
  for (const auto& [known, name] : names) {
    if (known == value) return name;
  }
  return {};
}

/// All the `data` chunks that went one way.
std::string body_of(const Interaction& interaction, Direction direction);

}  // namespace ouli::interchange
