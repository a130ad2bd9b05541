#pragma once

#include <nghttp2/nghttp2.h>

#include <array>
#include <string_view>
#include <vector>

#include "ouli/message.hpp"

namespace ouli::http2 {

/// A header block to be sent. It only points at the names and values that it is given.
class HeaderBlock {
 public:
  HeaderBlock() { list_.reserve(16); }
  HeaderBlock(const HeaderBlock&) = delete;
  HeaderBlock& operator=(const HeaderBlock&) = delete;

  void add(std::string_view name, std::string_view value);
  /// Starts a response's block.
  void add_status(unsigned status);
  /// Each leaves out the fields that HTTP/2 forbids.
  void add_headers(const Headers& headers);
  void add_lines(std::string_view stored_fields);

  const std::vector<nghttp2_nv>& list() const { return list_; }

 private:
  bool allows(std::string_view name) const;

  std::vector<nghttp2_nv> list_;
  unsigned status_ = 0;
  std::array<char, 3> status_text_{};
};

}  // namespace ouli::http2
