#include <algorithm>
#include <array>

#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

namespace ouli::formats {

extern const Format graphql, http_message;

namespace {

/// The first that claims a media type has it.
constexpr std::array table = {&unlabelled,   &grpc,         &json_lines, &json,      &form,
                              &multipart,    &events,       &xml,        &graphql,   &protobuf,
                              &message_pack, &http_message, &aws_events, &plain_text};

}  // namespace

const Format& format_of(const Headers& headers) {
  const std::string_view type = media_type(headers);
  for (const Format* format : table) {
    if (format->claims(type)) return *format;
  }
  return binary;
}

const Format& labelled_format(const MatchScope& scope, const Headers& headers) {
  const Format& format = format_of(headers);
  // A JSON pointer in a rule says that there is JSON, whatever the label.
  return format.walk == nullptr && scope.has_pointers() ? unlabelled : format;
}

const Format& format_of(const MatchScope& scope, const Body& body) {
  const Format& labelled = labelled_format(scope, body.headers);
  if (body.bytes.empty()) return labelled;
  // A format with a digester is chosen by its label alone, before a long body has come.
  const bool may_hide_json = scope.has_pointers() && !labelled.is_json && labelled.digester == nullptr;
  if ((labelled.is_guesswork || may_hide_json) && json.resembles(body.bytes)) return json;
  if (!labelled.is_guesswork) return labelled;
  for (const Format* format : table) {
    if (format->is_text && format->resembles != nullptr && format->resembles(body.bytes)) return *format;
  }
  return labelled;
}

const Format& format_of_message(Opcode opcode, const Body& message) {
  if (opcode == Opcode::message) return grpc;
  if (opcode != Opcode::text && opcode != Opcode::binary) return binary;
  const bool is_text = opcode == Opcode::text || reads_as_text(message.bytes);
  for (const Format* format : table) {
    if (format->is_text == is_text && format->resembles != nullptr && format->resembles(message.bytes)) return *format;
  }
  return opcode == Opcode::text ? json : binary;
}

void walk(const MatchScope& scope, const Format& format, const Body& body, Fields& fields) {
  const std::size_t first = fields.list.size();
  if (format.walk != nullptr && format.walk(scope, body, fields)) return;
  fields.drop_from(first);
  if (body.bytes.empty()) return;
  fields.add(place::body, "", body.bytes);
  if (scope.has_patterns() && is_utf8(body.bytes)) scope.mask(fields.list.back().value);
}

std::optional<std::string> rewrite(const Format& format, const Body& body, const ValueEdit& edit) {
  if (format.rewrite != nullptr) return format.rewrite(body, edit);
  std::optional<std::string> edited = edit(body.bytes);
  // Unknown binary data may state lengths.
  const bool is_safe = !edited || edited->size() == body.bytes.size() || format.is_text || reads_as_text(body.bytes);
  return is_safe ? edited : std::nullopt;
}

}  // namespace ouli::formats
