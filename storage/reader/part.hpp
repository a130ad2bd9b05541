#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "storage/files/mapping.hpp"
#include "storage/format/directory.hpp"
#include "storage/format/frame.hpp"
#include "storage/format/header.hpp"

namespace ouli::storage {

enum class OnDamage { refuse, skip };

/// One file of a take, mapped and checked against its checksums, which needs no key. Errors throw Failure.
class Part {
 public:
  Part(const Path& path, std::size_t number, OnDamage on_damage, Pages pages);

  /// One of these two completes the construction.
  void check_sealed();
  void check_open();

  const Mapping& mapping() const { return mapping_; }
  const FileHeader& header() const { return header_; }
  bool header_damaged() const { return header_damaged_; }
  /// The frame that ends the part; an open take's last part has none.
  std::optional<FrameType> terminator() const { return terminator_; }
  /// The frames before the terminator or the torn tail.
  std::string_view frames() const { return mapping_.bytes().substr(header_size, frames_end_ - header_size); }
  /// Past the terminator.
  std::uint64_t footer_offset() const { return footer_offset_; }
  std::uint32_t frames_crc() const { return frames_crc_; }
  std::size_t commits() const { return commits_; }
  /// In the order written. No section lists them, since the first release would drop it from a file that it extends.
  const std::vector<Address>& extension_frames() const { return extension_frames_; }
  bool has_required_extension() const { return has_required_extension_; }
  const std::vector<std::string>& warnings() const { return warnings_; }
  std::optional<Section> section(SectionType type) const;

  std::optional<Frame> frame_at(std::uint64_t offset) const;
  /// Steps over damage that was skipped. Nothing at the end.
  std::optional<Frame> frame_from(std::uint64_t offset) const;

  /// Whether the bytes at both ends are still those that were checked.
  bool intact() const;

 private:
  /// Takes from a damaged header only what the frames cannot do without.
  FileHeader header_despite_damage();
  /// Goes on while frames are whole, and gives the offset at which that ended.
  std::uint64_t walk(std::uint64_t offset);
  std::optional<std::uint64_t> next_whole_frame(std::uint64_t offset) const;
  void check_footer();
  void watch(std::size_t header_offset, std::uint64_t end);

  Mapping mapping_;
  std::size_t number_;
  OnDamage on_damage_;
  std::vector<std::string> warnings_;
  bool header_damaged_ = false;
  FileHeader header_;
  std::optional<FrameType> terminator_;
  std::uint64_t frames_end_ = header_size;
  std::uint64_t footer_offset_ = 0;
  std::uint32_t frames_crc_ = 0;
  std::size_t commits_ = 0;
  std::vector<Address> extension_frames_;
  bool has_required_extension_ = false;
  std::map<std::uint64_t, std::uint64_t> gaps_;  ///< where damage begins, to where it ends
  std::vector<Section> sections_;

  struct Watch {
    const char* at = nullptr;
    std::array<char, 16> bytes{};
  };
  std::array<Watch, 2> watches_;
};

}  // namespace ouli::storage
