#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "proxy/net/loop.hpp"
#include "proxy/state/ticker.hpp"
#include "storage/common/clock.hpp"

namespace ouli {

/// The offsets of one exchange that is being recorded: nanoseconds, or ticks where the clock is fixed.
class ExchangeClock {
 public:
  /// `ticker` is null where nothing is stored.
  explicit ExchangeClock(Ticker* ticker)
      : ticker_(ticker), began_(ticker != nullptr ? ticker->begin_request() : Tick()) {}
  ExchangeClock(const ExchangeClock&) = delete;
  ExchangeClock& operator=(const ExchangeClock&) = delete;
  ~ExchangeClock() { stop(); }

  std::uint64_t offset() {
    if (ticker_ != nullptr) count_ = ticker_->count();
    return clock_is_fixed() ? count_ - began_.count
                            : static_cast<std::uint64_t>(std::chrono::nanoseconds(net::Clock::now() - start_).count());
  }

  void count_message() {
    if (ticker_ != nullptr) ticker_->count_message();
  }

  /// Whether another request did something since the last offset().
  bool has_missed_others() const { return ticker_ != nullptr && ticker_->count() != count_; }

  /// The start, once, as soon as the offsets cannot be read without it.
  std::optional<Tick> take_tick() {
    if (!clock_is_fixed() || count_ == 0 || std::exchange(has_given_tick_, true)) return std::nullopt;
    return began_;
  }

  /// What comes after this is no longer beside it.
  void stop() {
    if (ticker_ != nullptr) std::exchange(ticker_, nullptr)->end_request();
  }

 private:
  Ticker* ticker_;
  const Tick began_;
  const net::Clock::time_point start_ = net::Clock::now();
  std::uint64_t count_ = began_.count;
  bool has_given_tick_ = false;
};

}  // namespace ouli
