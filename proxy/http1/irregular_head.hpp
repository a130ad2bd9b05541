#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "ouli/message.hpp"

// Origins get away with much that Beast refuses, because clients accept it. These read such an answer into clean
// HTTP, and throw BadMessage where its meaning is in doubt. Requests never come here.
namespace ouli::http1 {

/// Takes a line from the front of `bytes`, and gives it without its end. Nothing where that has not come.
std::optional<std::string_view> take_line(std::string_view& bytes);

/// Folded lines are joined, control characters become spaces, and a field whose name is no token is left out.
Headers cleaned_fields(std::string_view lines);

/// Gives the length of the head, which is 0 where `bytes` do not hold all of it.
std::size_t read_irregular_head(std::string_view bytes, ResponseHead& head);

struct BodyFraming {
  bool chunked = false;
  std::optional<std::uint64_t> length;
  std::string codings;  ///< the other transfer codings, as a list
};

/// How the body comes. The head is left with at most one framing header, which is true of the decoded body.
BodyFraming settle_framing(ResponseHead& head);

}  // namespace ouli::http1
