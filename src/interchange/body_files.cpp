#include "src/interchange/body_files.hpp"

#include <minizip/unzip.h>

#include <array>
#include <fstream>
#include <memory>

#include "proxy/base/text.hpp"
#include "src/interchange/entry.hpp"
#include "storage/common/failure.hpp"

namespace ouli::interchange {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t file_piece_bytes = 64 << 10;

[[noreturn]] void refuse_body_file(const std::string& name, const std::string& cause) {
  throw BadEntry("its body file " + json_string(name) + ' ' + cause);
}

/// One position in an archive.
class ZipCursor {
 public:
  explicit ZipCursor(const fs::path& file) : file_(file), zip_(unzOpen64(file.c_str()), unzClose) {
    if (!zip_) fail();
  }
  unzFile get() const { return zip_.get(); }

  [[noreturn]] void fail() const {
    throw Failure(ErrorCode::corrupt, file_.string() + " is a ZIP archive that is damaged, cut short or encrypted");
  }

  std::string_view next() {
    if (has_ended_) return {};
    const int size = unzReadCurrentFile(get(), piece_.data(), file_piece_bytes);
    has_ended_ = size == 0;
    // Closing compares the checksum.
    if (size < 0 || (has_ended_ && unzCloseCurrentFile(get()) != UNZ_OK)) fail();
    return {piece_.data(), static_cast<std::size_t>(size)};
  }

 private:
  fs::path file_;
  std::unique_ptr<void, int (*)(unzFile)> zip_;
  std::array<char, file_piece_bytes> piece_{};
  bool has_ended_ = false;
};

}  // namespace

ByteSource body_file_in(const fs::path& folder, const std::string& name) {
  std::error_code error;
  const fs::path root = fs::weakly_canonical(fs::absolute(folder / "."), error);
  const fs::path file = fs::weakly_canonical(root / name, error);
  const fs::path inside = file.lexically_relative(root);
  if (error || name.find('\0') != std::string::npos) refuse_body_file(name, "cannot be read");
  if (inside.empty() || *inside.begin() == "..") refuse_body_file(name, "lies outside " + root.string());
  if (!fs::is_regular_file(file, error)) refuse_body_file(name, "is not in " + root.string());
  return [file, name](const ByteSink& sink) {
    std::ifstream stream(file, std::ios::binary);
    std::string piece(file_piece_bytes, '\0');
    while (stream.read(piece.data(), std::ssize(piece)).gcount() > 0) {
      sink({piece.data(), static_cast<std::size_t>(stream.gcount())});
    }
    if (!stream.eof()) refuse_body_file(name, "cannot be read");
  };
}

bool ZipArchive::is_one(const fs::path& file) {
  std::error_code ignored;
  if (!fs::is_regular_file(file, ignored)) return false;
  std::string start(4, '\0');
  std::ifstream(file).read(start.data(), std::ssize(start));
  return start == "PK\x03\x04";
}

ZipArchive::ZipArchive(const fs::path& file) : file_(file) {
  const ZipCursor cursor(file);
  std::string name(UINT16_MAX, '\0');
  for (int found = unzGoToFirstFile(cursor.get()); found != UNZ_END_OF_LIST_OF_FILE;
       found = unzGoToNextFile(cursor.get())) {
    unz_file_info64 facts{};
    unz64_file_pos place{};
    if (found != UNZ_OK || unzGetFilePos64(cursor.get(), &place) != UNZ_OK ||
        unzGetCurrentFileInfo64(cursor.get(), &facts, name.data(), name.size(), nullptr, 0, nullptr, 0) != UNZ_OK) {
      cursor.fail();
    }
    members_[name.substr(0, facts.size_filename)] = {place.pos_in_zip_directory, place.num_of_file,
                                                     facts.uncompressed_size};
  }
}

Strings ZipArchive::names() const {
  Strings names;
  for (const auto& [name, member] : members_) names.push_back(name);
  return names;
}

std::function<std::string_view()> ZipArchive::read(const std::string& name) const {
  // A cursor of its own, since bodies are read while the HAR that names them is.
  const auto cursor = std::make_shared<ZipCursor>(file_);
  const Member& member = members_.at(name);
  const unz64_file_pos place{member.directory_offset, member.number};
  if (unzGoToFilePos64(cursor->get(), &place) != UNZ_OK || unzOpenCurrentFile(cursor->get()) != UNZ_OK) {
    cursor->fail();
  }
  return [cursor] { return cursor->next(); };
}

ByteSource ZipArchive::body(const std::string& name, std::uint64_t limit) const {
  const auto member = members_.find(name);
  if (member == members_.end()) refuse_body_file(name, "is not in the archive");
  if (member->second.size > limit) refuse_body_file(name, "expands past limits.decoded_bytes");
  return [this, name](const ByteSink& sink) {
    const auto next = read(name);
    for (std::string_view piece = next(); !piece.empty(); piece = next()) sink(piece);
  };
}

}  // namespace ouli::interchange
