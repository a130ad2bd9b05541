#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "src/text/json.hpp"

namespace ouli {

/// Gives the next piece of a text; empty only at its end.
using TextSource = std::function<std::string_view()>;

/// Parses YAML documents as JsonStream parses JSON. A bare scalar has the type that it would have in JSON, and a binary
/// one is decoded. Other tags are ignored. Throws Failure, naming the line.
void read_yaml(const std::string& name, const TextSource& source, const JsonStream::ElementSink& on_element,
               const JsonStream::DocumentSink& on_document);

}  // namespace ouli
