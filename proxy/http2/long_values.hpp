#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>

namespace ouli::http2 {

constexpr std::size_t frame_bytes = 16 << 10;
constexpr std::size_t frame_header_bytes = 9;

/// nghttp2 ends a connection on a header value of over 64 KiB. That is its NGHTTP2_HD_MAX_NV, which no option changes,
/// and `limits.header_bytes` allows more. This stands before nghttp2, holds a header block of several frames until it
/// is whole, and puts a short stand-in in the place of such a value.
/// Whatever it cannot read it passes on unchanged, for nghttp2 to judge.
class LongValues {
 public:
  LongValues(std::size_t preface_bytes, std::size_t largest_block)
      : passing_(preface_bytes), largest_block_(largest_block) {}

  /// Takes bytes from the front of `input`, and gives those for nghttp2, if any. They last until the next call.
  std::string_view next(std::string_view& input);
  /// The value behind a stand-in among the bytes last given; null for any other value.
  const std::string* restored(std::string_view value) const;
  bool holds_block() const { return !released_ && held_.size() >= frame_header_bytes; }

 private:
  std::string_view take_passing(std::string_view& input);
  bool fill_to(std::size_t size, std::string_view& input);
  std::string_view release();
  void rewrite_block();
  bool shorten_field(std::string_view& block, std::string& output);
  bool shorten_string(std::string_view& block, bool is_value, std::string& output);

  std::size_t passing_;  ///< what is left of a frame that is not held
  const std::size_t largest_block_;
  std::string held_;
  std::size_t last_frame_ = 0;  ///< where it starts in `held_`
  bool released_ = false;
  std::map<std::string, std::string, std::less<>> values_;
};

}  // namespace ouli::http2
