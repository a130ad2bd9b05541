#include "src/text/text_file.hpp"

#include <fcntl.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <system_error>

#include "storage/common/failure.hpp"

namespace ouli {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t piece_bytes = 256 << 10;
constexpr std::size_t longest_mark = 4;
constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";

/// The iconv name of the encoding, or null for UTF-8. Without a mark, the zero bytes of a first ASCII character tell.
const char* wide_encoding(std::string_view start) {
  if (start.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (start.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (start.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (start.starts_with("\xFE\xFF")) return "UTF-16BE";
  if (start.size() < 2 || (start[0] == '\0') == (start[1] == '\0')) return nullptr;
  return start[0] == '\0' ? "UTF-16BE" : "UTF-16LE";
}

}  // namespace

struct TextReader::State {
  std::string name;
  int descriptor = -1;
  std::uint64_t size = 0;
  std::uint64_t bytes_read = 0;
  const char* encoding = nullptr;
  iconv_t converter = nullptr;
  bool at_start = true;
  std::string stored;  ///< read and not yet converted
  std::string text;

  ~State() {
    if (converter != nullptr) iconv_close(converter);
    if (descriptor >= 0) close(descriptor);
  }

  [[noreturn]] void fail_to_read() const {
    const int error = errno;
    throw Failure(error == ENOENT ? ErrorCode::not_found : ErrorCode::io,
                  "cannot read " + name + ": " + std::generic_category().message(error));
  }

  [[noreturn]] void fail_to_convert() const {
    throw Failure(ErrorCode::corrupt, name + " starts as " + encoding + " text but is not, at byte " +
                                          std::to_string(bytes_read - stored.size()) + "; save it as UTF-8");
  }

  bool read_more() {
    const std::size_t held = stored.size();
    stored.resize(held + piece_bytes);
    ssize_t count = 0;
    while ((count = read(descriptor, &stored[held], piece_bytes)) < 0) {
      if (errno != EINTR) fail_to_read();
    }
    stored.resize(held + count);
    bytes_read += count;
    return count > 0;
  }

  void choose_converter() {
    while (stored.size() < longest_mark && read_more()) {
    }
    encoding = wide_encoding(stored);
    if (encoding == nullptr) return;
    iconv_t opened = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<std::intptr_t>(opened) == -1) {
      throw Failure(ErrorCode::unsupported,
                    name + " is " + encoding + ", which this system cannot read; save it as UTF-8");
    }
    converter = opened;
  }

  /// Moves the whole characters of `stored` to `text`.
  void convert() {
    if (converter == nullptr) {
      text.swap(stored);
      stored.clear();
      return;
    }
    text.resize(stored.size() * 2);
    char* from = stored.data();
    char* to = text.data();
    std::size_t unread = stored.size();
    std::size_t room = text.size();
    const bool bad = iconv(converter, &from, &unread, &to, &room) == static_cast<std::size_t>(-1) && errno != EINVAL;
    text.resize(text.size() - room);
    stored.erase(0, stored.size() - unread);
    if (bad) fail_to_convert();
  }
};

TextReader::TextReader(const std::filesystem::path& file) : state_(std::make_unique<State>()) {
  const bool piped = file == "-";
  state_->name = piped ? "standard input" : file.string();
  state_->descriptor = piped ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(file.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status{};
  if (state_->descriptor < 0 || fstat(state_->descriptor, &status) != 0) state_->fail_to_read();
  if (S_ISREG(status.st_mode)) state_->size = status.st_size;
  state_->choose_converter();
}

TextReader::~TextReader() = default;

std::string_view TextReader::next() {
  State& state = *state_;
  do {
    state.convert();
    std::string_view piece = state.text;
    while (state.at_start && piece.starts_with(utf8_mark)) piece.remove_prefix(utf8_mark.size());
    if (!piece.empty()) {
      state.at_start = false;
      return piece;
    }
  } while (state.read_more());
  if (!state.stored.empty()) state.fail_to_convert();
  return {};
}

const std::string& TextReader::name() const { return state_->name; }
std::uint64_t TextReader::size() const { return state_->size; }
std::uint64_t TextReader::bytes_read() const { return state_->bytes_read; }

std::string with_unix_line_ends(std::string text) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (text[i] != '\r' || text[i + 1] != '\n') text[kept++] = text[i];
  }
  text.resize(kept);
  return text;
}

std::string read_text_file(const std::filesystem::path& file) {
  TextReader reader(file);
  std::string text;
  for (std::string_view piece = reader.next(); !piece.empty(); piece = reader.next()) text += piece;
  text = with_unix_line_ends(std::move(text));
  if (text.find('\n') == std::string::npos) std::replace(text.begin(), text.end(), '\r', '\n');
  return text;
}

}  // namespace ouli
