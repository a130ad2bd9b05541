#include "src/text/text_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <boost/endian/arithmetic.hpp>
#include <boost/locale/utf.hpp>
#include <cerrno>
#include <system_error>

#include "storage/common/failure.hpp"

namespace ouli {
namespace {

using namespace std::string_view_literals;

constexpr std::size_t piece_bytes = 256 << 10;
constexpr std::size_t longest_mark = 4;
constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";

/// Moves the whole characters of `stored` to `text`, as UTF-8. False where it stops at one that is not valid.
template <typename Unit>
bool move_characters(std::string& stored, std::string& text) {
  namespace utf = boost::locale::utf;
  const auto* const first = reinterpret_cast<const Unit*>(stored.data());
  const Unit* end = first;
  utf::code_point point = 0;
  for (const Unit* at = first;; end = at) {
    point = utf::utf_traits<typename Unit::value_type>::decode(at, first + stored.size() / sizeof(Unit));
    if (!utf::is_valid_codepoint(point)) break;
    utf::utf_traits<char>::encode(point, std::back_inserter(text));
  }
  stored.erase(0, (end - first) * sizeof(Unit));
  return point == utf::incomplete;
}

struct WideEncoding {
  const char* name;
  std::string_view mark;
  bool (*convert)(std::string& stored, std::string& text);
};

constexpr std::array<WideEncoding, 4> wide_encodings{
    {{"UTF-32LE", "\xFF\xFE\0\0"sv, move_characters<boost::endian::little_uint32_t>},
     {"UTF-32BE", "\0\0\xFE\xFF"sv, move_characters<boost::endian::big_uint32_t>},
     {"UTF-16LE", "\xFF\xFE", move_characters<boost::endian::little_uint16_t>},
     {"UTF-16BE", "\xFE\xFF", move_characters<boost::endian::big_uint16_t>}}};

/// Null for UTF-8. Without a mark, the zero byte of a first ASCII character tells.
const WideEncoding* wide_encoding(std::string_view start) {
  if (start.size() >= 2 && (start[0] == '\0') != (start[1] == '\0')) start = start[0] == '\0' ? "\xFE\xFF" : "\xFF\xFE";
  for (const WideEncoding& encoding : wide_encodings) {
    if (start.starts_with(encoding.mark)) return &encoding;
  }
  return nullptr;
}

}  // namespace

struct TextReader::State {
  std::string name;
  int descriptor = -1;
  std::uint64_t size = 0;
  std::uint64_t bytes_read = 0;
  const WideEncoding* encoding = nullptr;
  bool at_start = true;
  std::string stored;  ///< read and not yet converted
  std::string text;

  ~State() {
    if (descriptor >= 0) close(descriptor);
  }

  [[noreturn]] void fail_to_read() const {
    const int error = errno;
    throw Failure(error == ENOENT ? ErrorCode::not_found : ErrorCode::io,
                  "cannot read " + name + ": " + std::generic_category().message(error));
  }

  [[noreturn]] void fail_to_convert() const {
    throw Failure(ErrorCode::corrupt, name + " starts as " + encoding->name + " text but is not, at byte " +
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

  /// Moves the whole characters of `stored` to `text`.
  void convert() {
    text.clear();
    if (encoding == nullptr) return text.swap(stored);
    if (!encoding->convert(stored, text)) fail_to_convert();
  }
};

TextReader::TextReader(const std::filesystem::path& file) : state_(std::make_unique<State>()) {
  const bool piped = file == "-";
  state_->name = piped ? "standard input" : file.string();
  state_->descriptor = piped ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(file.c_str(), O_RDONLY | O_CLOEXEC);
  struct stat status{};
  if (state_->descriptor < 0 || fstat(state_->descriptor, &status) != 0) state_->fail_to_read();
  if (S_ISREG(status.st_mode)) state_->size = status.st_size;
  while (state_->stored.size() < longest_mark && state_->read_more()) {
  }
  state_->encoding = wide_encoding(state_->stored);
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
