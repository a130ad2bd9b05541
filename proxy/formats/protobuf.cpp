#include "proxy/formats/protobuf.hpp"

#include <fmt/core.h>

#include <map>
#include <vector>

#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include "proxy/base/alphabet.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"

// Protocol Buffers without a schema.
namespace ouli::formats {
namespace {

using protozero::pbf_wire_type;

constexpr std::string_view protobuf_place = "protobuf";
constexpr unsigned deepest_message = 32;

struct WireField {
  std::uint32_t number = 0;
  pbf_wire_type type = pbf_wire_type::varint;
  std::uint64_t integer = 0;
  std::string_view bytes;  ///< of a field with a length
  std::string_view whole;

  bool has_length() const { return type == pbf_wire_type::length_delimited; }
};

using WireMessage = std::vector<WireField>;

std::optional<WireMessage> parse_message(std::string_view data) {
  WireMessage message;
  try {
    for (protozero::pbf_reader reader(data.data(), data.size()); reader.length() > 0;) {
      const std::string_view rest = data.substr(data.size() - reader.length());
      reader.next();
      WireField& field = message.emplace_back(WireField{reader.tag(), reader.wire_type()});
      if (field.has_length()) {
        const protozero::data_view view = reader.get_view();
        field.bytes = {view.data(), view.size()};
      } else if (field.type == pbf_wire_type::varint) {
        field.integer = reader.get_uint64();
      } else {
        field.integer = field.type == pbf_wire_type::fixed64 ? reader.get_fixed64() : reader.get_fixed32();
      }
      field.whole = rest.substr(0, rest.size() - reader.length());
    }
  } catch (const protozero::exception&) {
    return std::nullopt;
  }
  return message;
}

/// A text may pass for a message by chance. A real one in printable bytes starts with a string.
std::optional<WireMessage> inner_message(std::string_view data, unsigned depth) {
  static constexpr Alphabet printable = Alphabet("").others();
  if (data.empty() || depth >= deepest_message) return std::nullopt;
  const bool starts_with_string = (data[0] & 7) == static_cast<int>(pbf_wire_type::length_delimited);
  if (printable.run_end(data, 0, data.size()) == data.size() &&
      (!starts_with_string || data.size() < 2 || static_cast<unsigned char>(data[1]) > data.size())) {
    return std::nullopt;
  }
  std::optional<WireMessage> message = parse_message(data);
  // Packed numbers may pass for fields too, whose order would then not count. Writers rarely leave fields unsorted.
  const auto is_text = [](const WireField& field) { return field.bytes.size() > 1 && printable.has_all(field.bytes); };
  const auto holds_message = [&](const WireField& field) {
    return field.bytes.size() > 3 && parse_message(field.bytes);
  };
  if (message && !std::ranges::is_sorted(*message, {}, &WireField::number) && std::ranges::none_of(*message, is_text) &&
      std::ranges::none_of(*message, holds_message))
    return std::nullopt;
  return message;
}

/// A google.protobuf.Timestamp of this century, as seconds with a fraction.
std::optional<std::string> timestamp_of(const WireMessage& message) {
  const auto holds = [&](std::uint32_t number, std::uint64_t least, std::uint64_t limit) {
    const WireField& field = message[number - 1];
    return field.number == number && field.type == pbf_wire_type::varint && field.integer >= least &&
           field.integer < limit;
  };
  if (message.empty() || message.size() > 2 || !holds(1, 1'000'000'000, 4'000'000'000)) return std::nullopt;
  // A smaller number beside a time is a page or a count.
  if (message.size() == 2 && !holds(2, 1000, 1'000'000'000)) return std::nullopt;
  return fmt::format("{}.{:09}", message[0].integer, message.size() == 2 ? message[1].integer : 0);
}

bool walk_message(const MatchScope& scope, const WireMessage& message, const std::string& parent, unsigned depth,
                  Fields& fields) {
  if (const auto time = timestamp_of(message)) return fields.add(protobuf_place, parent, *time, Field::Type::literal);
  std::map<std::uint32_t, std::size_t> seen;
  for (const WireField& field : message) {
    const std::size_t earlier = seen[field.number]++;
    const std::string name =
        fmt::format("{}/{}", parent, field.number) + (earlier ? fmt::format("[{}]", earlier + 1) : "");
    bool has_room = true;
    if (!field.has_length()) {
      const char* width = field.type == pbf_wire_type::varint    ? ""
                          : field.type == pbf_wire_type::fixed64 ? " i64"
                                                                 : " i32";
      has_room = fields.add(protobuf_place, name + width, std::to_string(field.integer), Field::Type::literal);
    } else if (const auto inner = inner_message(field.bytes, depth + 1)) {
      has_room = walk_message(scope, *inner, name, depth + 1, fields);
    } else {
      has_room = fields.add(protobuf_place, name, field.bytes);
      if (scope.has_patterns() && is_utf8(field.bytes)) scope.mask(fields.list.back().value);
    }
    if (!has_room) return false;
  }
  return true;
}

std::optional<std::string> rewrite_timestamp(const std::string& time, const ValueEdit& edit) {
  const std::string edited = edit(time).value_or("");
  const std::size_t point = std::min(edited.find('.'), edited.size());
  const auto seconds = parse_unsigned(edited.substr(0, point));
  const auto nanos = parse_unsigned((edited.substr(std::min(point + 1, edited.size())) + "000000000").substr(0, 9));
  if (!seconds || !nanos) return std::nullopt;
  std::string message;
  protozero::pbf_writer writer(message);
  writer.add_uint64(1, *seconds);
  if (*nanos != 0) writer.add_uint64(2, *nanos);
  return message;
}

std::optional<std::string> rewrite_message(const WireMessage& message, unsigned depth, const ValueEdit& edit) {
  if (const auto time = timestamp_of(message)) return rewrite_timestamp(*time, edit);
  std::string rewritten;
  bool has_changed = false;
  for (const WireField& field : message) {
    std::optional<std::string> bytes;
    std::optional<std::uint64_t> integer;
    if (field.has_length()) {
      const auto inner = inner_message(field.bytes, depth + 1);
      bytes = inner ? rewrite_message(*inner, depth + 1, edit) : rewrite(binary, {field.bytes, {}}, edit);
    } else if (field.type == pbf_wire_type::varint) {
      integer = parse_unsigned(edit(std::to_string(field.integer)).value_or(""));
    }
    if (bytes) {
      protozero::pbf_writer(rewritten).add_bytes(field.number, *bytes);
    } else if (integer) {
      protozero::pbf_writer(rewritten).add_uint64(field.number, *integer);
    } else {
      rewritten += field.whole;
    }
    has_changed = has_changed || bytes || integer;
  }
  return has_changed ? std::optional(std::move(rewritten)) : std::nullopt;
}

void visit_strings(std::string_view data, unsigned depth, const std::function<void(std::string_view)>& visit) {
  const std::optional<WireMessage> message = inner_message(data, depth);
  if (!message) return visit(data);
  for (const WireField& field : *message) {
    if (!field.bytes.empty()) visit_strings(field.bytes, depth + 1, visit);
  }
}

bool walk_protobuf(const MatchScope& scope, const Body& body, Fields& fields) {
  const std::optional<WireMessage> message = parse_message(body.bytes);
  return message && walk_message(scope, *message, "", 0, fields);
}

std::optional<std::string> rewrite_protobuf(const Body& body, const ValueEdit& edit) {
  const std::optional<WireMessage> message = parse_message(body.bytes);
  return message ? rewrite_message(*message, 0, edit) : rewrite(binary, body, edit);
}

}  // namespace

void each_protobuf_string(std::string_view data, const std::function<void(std::string_view)>& visit) {
  visit_strings(data, 0, visit);
}

const Format protobuf{
    .claims = [](std::string_view type) { return iends_with(type, "protobuf") || iends_with(type, "proto"); },
    .resembles = [](std::string_view bytes) { return inner_message(bytes, 0).has_value(); },
    .walk = walk_protobuf,
    .rewrite = rewrite_protobuf};

}  // namespace ouli::formats
