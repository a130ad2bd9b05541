#pragma once

#include "proxy/redact/rules.hpp"

// Secrets that are known by their look: vendors' tokens, JWT signatures, PEM private keys.
namespace ouli::redact {

void add_shape_anchors(Anchors& anchors);
/// Marks what starts at `at`, and returns where the search goes on.
std::size_t find_shape(const RedactScope& scope, Search& search, std::size_t at);
/// Notes where the text ends in the first bytes of a shape.
void find_shape_start(Search& search);

}  // namespace ouli::redact
