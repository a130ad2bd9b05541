#include "proxy/redact/messages.hpp"

#include "proxy/base/http.hpp"
#include "proxy/base/log.hpp"
#include "proxy/formats/format.hpp"
#include "proxy/formats/grpc.hpp"
#include "proxy/redact/protobuf.hpp"

namespace ouli::redact {
namespace {

constexpr std::size_t close_code_bytes = 2;

std::optional<std::string> cleaned_grpc(const Scanner& scanner, const Sender& sender, std::string_view message) {
  const std::optional<std::string> payload = grpc_payload(sender.headers, message, sender.max_decoded);
  if (!payload) {
    log::warn(sender.name_of("message") + " could not be scanned for secrets: its grpc-encoding \"" +
              grpc_coding(sender.headers) + "\" is unknown, or it is damaged or expands past " +
              std::to_string(sender.max_decoded) + " bytes");
    return std::nullopt;
  }
  const auto clean = cleaned_protobuf(scanner, *payload, sender.is_client());
  return clean ? std::optional(grpc_message_like(sender.headers, message, *clean)) : std::nullopt;
}

}  // namespace

std::string Sender::name_of(std::string_view part) const {
  constexpr std::size_t usual_other_bytes = 64;
  std::string name;
  name.reserve(request.host.size() + request.target.size() + usual_other_bytes);
  name.append(is_client() ? "the request " : "the response ").append(part).append(" of ").append(request.method) += ' ';
  append_origin(name, request);
  name += request.target;
  return name;
}

std::optional<std::string> cleaned_message(const Scanner& scanner, const Sender& sender, Opcode opcode,
                                           std::string_view message) {
  if (opcode == Opcode::message && message.size() >= grpc_prefix_bytes) return cleaned_grpc(scanner, sender, message);
  const bool text = opcode == Opcode::text;
  const std::size_t skipped = opcode == Opcode::close ? std::min(close_code_bytes, message.size()) : 0;
  std::optional<std::string> clean = scanner.cleaned({.text = message.substr(skipped),
                                                      .request = sender.is_client(),
                                                      .json = text && formats::json.resembles(message),
                                                      .binary = !text,
                                                      .packed = opcode == Opcode::binary,
                                                      .markup = text && message.starts_with('<'),
                                                      .is_message = true,
                                                      .is_exempt = scanner.scope.exempts_bodies()});
  if (clean) clean->insert(0, message.substr(0, skipped));
  return clean;
}

}  // namespace ouli::redact
