#include "proxy/base/git.hpp"

#include <array>
#include <cstdio>

#include "proxy/base/text.hpp"

namespace ouli {

std::optional<std::string> ask_git(const Strings& arguments) {
  std::string command = "git";
  for (const std::string& argument : arguments) command += ' ' + shell_quote(argument);
  // "ouli run" collects the status of every child, so a last byte tells whether git succeeded.
  command += " 2>/dev/null && printf 0 || printf 1";
  std::FILE* const pipe = popen(command.c_str(), "re");  // NOLINT(cert-env33-c): all is quoted
  if (pipe == nullptr) return std::nullopt;
  std::string printed;
  std::array<char, 16 << 10> block{};
  while (std::feof(pipe) == 0 && std::ferror(pipe) == 0)
    printed.append(block.data(), std::fread(block.data(), 1, block.size(), pipe));
  pclose(pipe);
  if (!printed.ends_with('0')) return std::nullopt;
  printed.pop_back();
  return printed;
}

}  // namespace ouli
