#pragma once

#include "proxy/redact/scanner.hpp"

// Text in base64, such as a configuration file, that has secrets in it.
namespace ouli::redact {

/// Marks the run of base64 at `at`, where a word starts, if the rules find a secret inside.
void find_encoded_document(const Scanner& scanner, Search& search, std::size_t at);
/// Notes where the text ends in what may be the first digits of such a run.
void find_encoded_document_start(Search& search);
/// The run with the secrets inside replaced; nothing where that changes nothing.
std::optional<std::string> encoded_document_replacement(const Scanner& scanner, const Search& search, const Span& span);

}  // namespace ouli::redact
