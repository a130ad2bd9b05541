#pragma once

#include "proxy/redact/anchors.hpp"
#include "proxy/redact/findings.hpp"

// Placeholders inside base64, which must still decode, to the same bytes with the placeholder among them.
namespace ouli::redact {

/// The digits that depend on `bytes` alone, where they stand `alignment` bytes into one of base64's groups of three.
std::string base64_core(int alignment, std::string_view bytes);
/// Marks a span that covers such a core as base64, and takes in the digits that it shares with its neighbours.
/// False where the text still to come decides.
bool take_base64_edges(Search& search, Span& span, int alignment);
/// What stands for such a span. `plain` is as long as its secret.
std::string base64_stand_in(const Span& span, std::string_view plain);

void add_encoded_placeholder_anchors(Anchors& anchors);
/// Marks a placeholder that a client has put in base64, so that its number does not count. `at` is at an anchor.
void find_encoded_placeholder(Search& search, std::size_t at);

}  // namespace ouli::redact
