#include "storage/files/base_note.hpp"

#include <cstring>
#include <fstream>

#include "storage/common/sha256.hpp"
#include "storage/format/bytes.hpp"
#include "storage/format/checksum.hpp"

namespace ouli::storage {

Path note_file(const Path& take) { return Path(take) += ".base"; }

std::optional<BaseNote> read_note(const Path& take) {
  constexpr std::size_t identity_at = 5;
  constexpr std::size_t takes_at = identity_at + sizeof(Digest);
  std::ifstream input(note_file(take), std::ios::binary);
  const std::string bytes(std::istreambuf_iterator<char>(input), {});
  if (bytes.size() < takes_at || load<4>(bytes.data()) != crc32c(bytes.substr(4))) return std::nullopt;
  BaseNote note;
  if (bytes[4] != 0) std::memcpy(note.file.emplace().data(), &bytes[identity_at], sizeof(Digest));
  for (std::size_t at = takes_at; at + 4 <= bytes.size(); at += 4) note.takes.insert(load<4>(&bytes[at]));
  return note;
}

void write_note(const Path& take, const BaseNote& note) {
  std::string fields(1, note.file ? '\1' : '\0');
  fields += bytes_of(note.file.value_or(Digest{}));
  for (const std::size_t number : note.takes) put<4>(fields, number);
  std::string bytes;
  put<4>(bytes, crc32c(fields));
  remove_file(note_file(take));
  File(note_file(take), File::Access::create).write(0, bytes + fields);
}

}  // namespace ouli::storage
