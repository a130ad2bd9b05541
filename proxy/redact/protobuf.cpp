#include "proxy/redact/protobuf.hpp"

#include "proxy/formats/protobuf.hpp"
#include "proxy/redact/fields.hpp"

namespace ouli::redact {

std::optional<std::string> cleaned_protobuf(const Scanner& scanner, std::string_view data, bool request) {
  Search whole{.text = data, .request = request, .binary = true};
  formats::each_protobuf_string(data, [&](std::string_view string) {
    Search leaf{.text = string,
                .request = request,
                .binary = true,
                .is_message = true,
                .is_exempt = scanner.scope.exempts_bodies()};
    scanner.find(leaf);
    const auto offset = static_cast<std::size_t>(string.data() - data.data());
    for (Span& span : leaf.spans) {
      span.begin += offset;
      span.end += offset;
      whole.spans.push_back(std::move(span));
    }
  });
  if (!scanner.scope.exempts_bodies()) find_map_entries(scanner.scope, whole);
  scanner.known.find(whole);
  scanner.settle(whole);
  return scanner.replaced(whole);
}

}  // namespace ouli::redact
