#include "proxy/redact/messages.hpp"

#include "proxy/base/content_coding.hpp"
#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/base/text.hpp"
#include "proxy/redact/protobuf.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t grpc_prefix_bytes = 5;
constexpr std::size_t close_code_bytes = 2;

std::string grpc_framed(char flags, std::string_view payload) {
  std::string message(1, flags);
  for (int shift = 24; shift >= 0; shift -= 8) message += static_cast<char>(payload.size() >> shift);
  return message.append(payload);
}

std::optional<std::string> cleaned_grpc(const Scanner& scanner, const Sender& sender, std::string_view message) {
  const char flags = message[0];
  const std::string_view payload = message.substr(grpc_prefix_bytes);
  if ((flags & 1) == 0) {
    const auto clean = cleaned_protobuf(scanner, payload, sender.is_client());
    return clean ? std::optional(grpc_framed(flags, *clean)) : std::nullopt;
  }
  const std::string coding = to_lower(find_header(sender.headers, "grpc-encoding").value_or("unnamed"));
  const std::optional<std::string> decoded = decode_body(coding, payload, sender.max_decoded);
  if (!decoded) {
    log::warn(sender.name_of("message") + " could not be scanned for secrets: its grpc-encoding \"" + coding +
              "\" is unknown, or it is damaged or expands past " + std::to_string(sender.max_decoded) + " bytes");
    return std::nullopt;
  }
  const auto clean = cleaned_protobuf(scanner, *decoded, sender.is_client());
  return clean ? std::optional(grpc_framed(flags, encode_body(coding, *clean))) : std::nullopt;
}

}  // namespace

std::string Sender::name_of(std::string_view part) const {
  return std::string(is_client() ? "the request " : "the response ").append(part) + " of " + request.method + ' ' +
         url_of(request);
}

std::optional<std::string> cleaned_message(const Scanner& scanner, const Sender& sender, Opcode opcode,
                                           std::string_view message) {
  if (opcode == Opcode::message && message.size() >= grpc_prefix_bytes) return cleaned_grpc(scanner, sender, message);
  const bool text = opcode == Opcode::text;
  const std::size_t skipped = opcode == Opcode::close ? std::min(close_code_bytes, message.size()) : 0;
  std::optional<std::string> clean =
      scanner.cleaned({.text = message.substr(skipped),
                       .request = sender.is_client(),
                       .json = text && (message.starts_with('{') || message.starts_with('[')),
                       .binary = !text});
  if (clean) clean->insert(0, message.substr(0, skipped));
  return clean;
}

}  // namespace ouli::redact
