#pragma once

#include "proxy/fresh/spans.hpp"

// Where two texts differ, token by token, and the narrowest pattern that says so.
namespace ouli::binding {

/// A word, a number, a value that looks fresh, or any other byte.
struct Token {
  fresh::Range range;
  std::optional<fresh::ValueKind> kind;
};

/// `spans` are those of the text.
std::vector<Token> tokens_of(std::string_view text, const std::vector<fresh::ValueSpan>& spans);

/// A stretch in which two texts differ.
struct Hole {
  fresh::Range recorded;
  fresh::Range live;
  std::optional<fresh::ValueKind> kind;  ///< where it is one token that looks fresh
};

/// Each differing token where both texts have as many, and else all between their common start and end.
std::vector<Hole> holes_between(std::string_view recorded, const std::vector<Token>& before, std::string_view live,
                                const std::vector<Token>& after);

bool is_number(std::string_view text);

/// For `fresh_patterns`: the text around the hole within `room`, and a group for what may fill it. Empty where that
/// text says too little.
std::string pattern_of_hole(std::string_view recorded, fresh::Range room, const Hole& hole, std::string_view filling);

}  // namespace ouli::binding
