#include "proxy/base/text.hpp"

#include <algorithm>

#include "proxy/formats/format.hpp"

// Bodies that are one value.
namespace ouli::formats {

bool reads_as_text(std::string_view bytes) {
  const auto is_control = [](unsigned char c) { return c < ' ' && c != '\n' && c != '\r' && c != '\t'; };
  return std::none_of(bytes.begin(), bytes.end(), is_control) && is_utf8(bytes);
}

const Format plain_text{.claims =
                            [](std::string_view type) {
                              return istarts_with(type, "text/") || iends_with(type, "yaml") ||
                                     iends_with(type, "script");
                            },
                        .is_text = true};

const Format binary{};

const Format unlabelled{.claims = [](std::string_view type) { return type.empty(); }, .is_guesswork = true};

}  // namespace ouli::formats
