#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>

// Text files as editors and shells save them: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark.
namespace ouli {

/// Reads a file or a pipe in pieces, as UTF-8 without a byte-order mark. Line ends stay as they are.
/// The path `-` is standard input. Errors throw Failure.
class TextReader {
 public:
  explicit TextReader(const std::filesystem::path& file);
  ~TextReader();

  /// Empty only at the end. The view is valid until the next call.
  std::string_view next();
  /// For messages.
  const std::string& name() const;
  /// Of the file as it is stored; 0 for a pipe.
  std::uint64_t size() const;
  std::uint64_t bytes_read() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

/// Turns CRLF into LF.
std::string with_unix_line_ends(std::string text);

/// A whole file as UTF-8 with LF line ends. Errors throw Failure.
std::string read_text_file(const std::filesystem::path& file);

}  // namespace ouli
