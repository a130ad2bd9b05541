#pragma once

#include "proxy/base/settings.hpp"
#include "proxy/exchange/exchange.hpp"

namespace ouli {

/// A request to a reverse listener, as if it had been sent to that listener's origin through the forward proxy.
/// Redirects to the origin are turned back to the listener.
class ReverseExchange final : public Exchange {
 public:
  ReverseExchange(Exchange& client, const ReverseListener& listener, bool over_tls);

  bool request_ended() const override { return client_.request_ended(); }
  Task<Piece> read() override { return client_.read(); }
  Task<> read_start(const std::function<void(Piece)>& take) override { return client_.read_start(take); }
  Task<> send_head(const ResponseHead& head, Flush flush) override;
  Task<> send(Piece piece, Flush flush) override { return client_.send(piece, flush); }
  Task<> send_whole(std::string_view head_text, std::string_view body) override;
  bool answered() const override { return client_.answered(); }
  void abort() override { client_.abort(); }
  void stop_reading() override { client_.stop_reading(); }
  bool client_left() const override { return client_.client_left(); }
  std::optional<bool> client_listens() const override { return client_.client_listens(); }
  bool client_gone() const override { return client_.client_gone(); }
  std::optional<std::uint32_t> reset_code() const override { return client_.reset_code(); }
  Task<> watch() override { return client_.watch(); }
  void stop_watching() override { client_.stop_watching(); }
  void break_off(Cut cut) override { client_.break_off(cut); }
  bool may_be_duplex() const override { return client_.may_be_duplex(); }
  Task<bool> pauses_for(std::chrono::nanoseconds pause) override { return client_.pauses_for(pause); }

 private:
  std::string location_for_client(const std::string& location) const;

  Exchange& client_;
  const ReverseListener& listener_;
  const bool over_tls_;
};

}  // namespace ouli
