#pragma once

#include <span>
#include <string_view>

#include "proxy/base/settings.hpp"
#include "proxy/transform/answer.hpp"

namespace ouli::stubs {

/// Applies the patches in turn, and keeps the length, the coding and the checksums true. `is_complete` is whether the
/// recorded answer ended. Gives the reason where a `json` patch had to leave the body as it was; else nothing.
std::string_view apply_patches(std::span<const Patch* const> patches, std::string_view method, bool is_complete,
                               const Limits& limits, TransformedAnswer& answer);

/// For a WebSocket, a gRPC call or a duplex exchange, whose pieces are patched one by one.
void patch_head_of_stream(std::span<const Patch* const> patches, ResponseHead& head);
/// `json` changes a piece that is a JSON object, and `headers` change gRPC's status. Nothing where it stays as it is.
std::optional<std::string> patched_piece(std::span<const Patch* const> patches, Opcode opcode, std::string_view data,
                                         const Limits& limits);

}  // namespace ouli::stubs
