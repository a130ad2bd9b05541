#include "proxy/formats/grpc.hpp"

#include <utility>

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/text.hpp"
#include "proxy/formats/format.hpp"
#include "storage/common/failure.hpp"

namespace ouli {
namespace {

using formats::Body;

constexpr char compressed_flag = 1;
/// Bounds a message that is rewritten; one that is read has the user's limit.
constexpr std::uint64_t longest_rewritten = 64 << 20;

/// gRPC-Web and Connect end a body with a frame of trailers, which other flags mark.
const formats::Format& payload_format(const Headers& headers, std::string_view message) {
  if ((message[0] & ~compressed_flag) != 0) return formats::plain_text;
  return iends_with(media_type(headers), "json") ? formats::json : formats::protobuf;
}

/// False where the bytes are not whole messages, or `use` gives false.
template <typename Use>
bool each_message(const Body& body, std::uint64_t limit, const Use& use) {
  GrpcFramer framer(UINT32_MAX);
  bool goes_on = true;
  framer.add(body.bytes, [&](std::string_view message) {
    const std::optional<std::string> payload = goes_on ? grpc_payload(body.headers, message, limit) : std::nullopt;
    goes_on = payload && use(message, Body{*payload, body.headers, body.depth + 1});
    if (goes_on && (message[0] & compressed_flag) != 0) limit -= payload->size();
  });
  return goes_on && !framer.inside_message();
}

bool walk_grpc(const formats::MatchScope& scope, const Body& body, formats::Fields& fields) {
  std::size_t number = 0;
  return each_message(body, scope.limits().message_bytes, [&](std::string_view message, const Body& payload) {
    const std::size_t first = fields.list.size();
    const char flags = static_cast<char>(message[0] & ~compressed_flag);
    fields.add(place::message, "", {&flags, 1}, formats::Field::Type::structure);
    formats::walk(scope, payload_format(body.headers, message), payload, fields);
    return ++number == 1 || fields.nest(first, "message " + std::to_string(number));
  });
}

std::optional<std::string> rewrite_grpc(const Body& body, const formats::ValueEdit& edit) {
  std::string rewritten;
  bool has_changed = false;
  const bool is_whole = each_message(body, longest_rewritten, [&](std::string_view message, const Body& payload) {
    const auto edited = formats::rewrite(payload_format(body.headers, message), payload, edit);
    has_changed = has_changed || edited;
    rewritten += edited ? std::string_view(grpc_message_like(body.headers, message, *edited)) : message;
    return true;
  });
  return is_whole && has_changed ? std::optional(std::move(rewritten)) : std::nullopt;
}

bool claims_grpc(std::string_view type) {
  if (istarts_with(type, "application/grpc-web-text")) return false;
  return istarts_with(type, "application/grpc") || istarts_with(type, "application/connect+");
}

}  // namespace

const formats::Format formats::grpc{.claims = claims_grpc, .walk = walk_grpc, .rewrite = rewrite_grpc};

std::string grpc_coding(const Headers& headers) {
  const auto named = find_header(headers, "grpc-encoding");
  return to_lower(named ? *named : find_header(headers, "connect-content-encoding").value_or("gzip"));
}

std::optional<std::string> grpc_payload(const Headers& headers, std::string_view message, std::uint64_t limit) {
  if (message.size() < grpc_prefix_bytes) return std::nullopt;
  const std::string_view payload = message.substr(grpc_prefix_bytes);
  return (message[0] & compressed_flag) != 0 ? decode_body(grpc_coding(headers), payload, limit) : std::string(payload);
}

std::string grpc_message_like(const Headers& headers, std::string_view original, std::string_view payload) {
  std::string message(original.substr(0, grpc_prefix_bytes));
  message +=
      (original[0] & compressed_flag) != 0 ? std::string_view(encode_body(grpc_coding(headers), payload)) : payload;
  for (std::size_t i = 1; i < grpc_prefix_bytes; ++i) {
    message[i] = static_cast<char>((message.size() - grpc_prefix_bytes) >> (8 * (4 - i)));
  }
  return message;
}

/// How long the message that begins with `start` is, as far as those bytes tell.
std::uint64_t GrpcFramer::size_of(std::string_view start) const {
  if (start.size() < grpc_prefix_bytes) return grpc_prefix_bytes;
  std::uint64_t length = 0;
  for (const char byte : start.substr(1, 4)) length = length << 8 | static_cast<unsigned char>(byte);
  if (length > max_message_) {
    throw Failure(ErrorCode::limit, "a gRPC message of " + std::to_string(length) + " bytes is over the limit of " +
                                        std::to_string(max_message_) + "; raise limits.message_bytes");
  }
  return grpc_prefix_bytes + length;
}

void GrpcFramer::add(std::string_view bytes, const std::function<void(std::string_view)>& sink) {
  while (!bytes.empty()) {
    const bool whole = partial_.empty() && size_of(bytes) <= bytes.size();
    const std::size_t wanted = whole ? size_of(bytes) : size_of(partial_) - partial_.size();
    const std::string_view part = bytes.substr(0, wanted);
    bytes.remove_prefix(part.size());
    if (whole) {
      sink(part);
      continue;
    }
    partial_ += part;
    if (size_of(partial_) == partial_.size()) sink(std::exchange(partial_, {}));
  }
}

}  // namespace ouli
