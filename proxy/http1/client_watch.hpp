#pragma once

#include <string>
#include <string_view>

#include "proxy/http1/reader.hpp"
#include "proxy/net/loop.hpp"

namespace ouli::http1 {

/// Finds out whether a client that waits for its answer has given up. One that has only closed its sending side looks
/// the same until it is sent something, so it is sent the bytes that every answer begins with: a closed socket resets.
class ClientWatch {
 public:
  ClientWatch(net::Stream& stream, Reader& reader) : stream_(stream), reader_(reader) {}

  /// Ends once the client is gone, or after stop(). Leaves the stream without a read timeout.
  Task<> run();
  void stop();
  bool gone() const { return gone_ || stream_.broken(); }

  /// No other write may begin meanwhile.
  bool writing() const { return writing_; }
  /// What is left to send of the next head.
  std::string_view rest_of(std::string_view head) { return head.substr(std::exchange(sent_, 0)); }
  std::string rest_of(std::string&& head) { return std::move(head.erase(0, std::exchange(sent_, 0))); }

 private:
  Task<> look();

  net::Stream& stream_;
  Reader& reader_;
  net::Signal woken_;
  std::size_t sent_ = 0;
  bool running_ = false;
  bool writing_ = false;
  bool gone_ = false;
};

}  // namespace ouli::http1
