#pragma once

#include <string_view>

// Temporary folders, as the usual runtimes name them, and the ports that a kernel gives to servers on loopback.
namespace ouli::fresh {

/// False for nearly every word, and cheap. REQUIRES: four bytes.
inline bool may_start_place(std::string_view text) {
  return text[0] == '/' || text[0] == '[' || text[0] == '1' || text[0] == '0' || text[1] == ':' ||
         (text[0] == 't' && text[1] == 'm') || (text[0] == 'l' && text[3] == 'a');
}

/// The length of the temporary folder or file that `text` starts with; 0 where it starts with none.
std::size_t temporary_length(std::string_view text);
/// Whether two of those differ only in where temporary files go, and in what their makers drew.
bool are_twin_temporaries(std::string_view a, std::string_view b);

/// The length of the loopback host and ephemeral port that `text` starts with; else 0.
std::size_t ephemeral_length(std::string_view text);

}  // namespace ouli::fresh
