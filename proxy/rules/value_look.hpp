#pragma once

#include <string_view>

// What a value's own characters say of it.
namespace ouli::redact {

/// In rising order of being a credential.
enum class Look {
  empty,
  variable,  ///< a template's: `${PASSWORD}`, `<token>`, `****`
  version,   ///< `^5.0.2`
  address,   ///< a URL, a path, an e-mail address, or an id that is public by its form
  label,     ///< a sentence, a capitalised word, a constant's name, a flag
  stand_in,  ///< as documentation has them: `your-api-key`, `password123`
  words,     ///< `hunter`, `correct horse battery`
  mixed,     ///< `hunter2`
  random,
};

Look look_of(std::string_view value);
/// Whether a test may have put it in a credential's place. An ordinary word, such as `color`, is not that.
bool may_be_dummy(std::string_view value);
/// Words with hyphens or underscores between them, as in `sk-folding-cube-2`.
bool is_slug(std::string_view value);
bool is_uuid(std::string_view value);
/// Whether it says that it is made up, by `EXAMPLE` or a run of `x`.
bool is_marked_as_example(std::string_view value);
/// Whether it counts up, as made-up values do: `abcdef`, `123456`.
bool holds_sequence(std::string_view value);

}  // namespace ouli::redact
