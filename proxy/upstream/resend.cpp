#include "proxy/upstream/resend.hpp"

#include <vector>

#include "proxy/net/loop.hpp"

namespace ouli {
namespace {

constexpr int most_resends = 8;

class Resender final : public Upstream {
 public:
  Resender(std::unique_ptr<Upstream> first, Reopen reopen) : upstream_(std::move(first)), reopen_(std::move(reopen)) {}

  Task<> send(Piece piece) override {
    while (resending_) co_await resent_.wait();
    keep(piece);
    const std::shared_ptr<Upstream> upstream = upstream_;
    try {
      co_await upstream->send(piece);
    } catch (const net::NetError&) {
      // Otherwise read_head() meets the failure too, and may send the piece again.
      if (upstream == upstream_ && !resending_ && resends_left_ == 0) throw;
    }
  }

  Task<ResponseHead> read_head() override {
    for (net::Remedy remedy = net::Remedy::none;;) {
      try {
        ResponseHead head = co_await upstream_->read_head();
        stop_keeping();
        co_return head;
      } catch (const net::NetError& error) {
        remedy = error.remedy;
        // An origin that hangs up twice means it.
        const bool is_repeated = remedy == net::Remedy::new_connection && std::exchange(reconnected_, true);
        if (remedy == net::Remedy::none || is_repeated || resends_left_ == 0 || cancelled_) throw;
      }
      co_await resend(remedy);
    }
  }

  Task<Piece> read() override { return upstream_->read(); }
  bool response_ended() const override { return upstream_->response_ended(); }
  bool body_at_hand() const override { return upstream_->body_at_hand(); }
  bool inside_piece() const override { return upstream_->inside_piece(); }
  bool read_by_proxy() const override { return upstream_->read_by_proxy(); }

  void cancel() override {
    cancelled_ = true;
    upstream_->cancel();
  }

  void cancel_with(std::uint32_t code) override {
    cancelled_ = true;
    upstream_->cancel_with(code);
  }

 private:
  void keep(Piece piece) {
    kept_bytes_ += piece.data.size();
    if (resends_left_ == 0 || kept_bytes_ > most_resent_bytes) return stop_keeping();
    if (piece.opcode == Opcode::data && !kept_.empty()) {
      kept_.back().data += piece.data;
    } else {
      kept_.push_back({Direction::to_server, piece.opcode, 0, std::string(piece.data)});
    }
  }

  void stop_keeping() {
    resends_left_ = 0;
    kept_.clear();
  }

  Task<> resend(net::Remedy remedy) {
    const net::Busy busy(resending_, resent_);
    --resends_left_;
    try {
      upstream_->cancel();
      upstream_ = co_await reopen_(remedy);
      if (cancelled_) upstream_->cancel();
      co_await send_kept();
    } catch (const std::exception&) {
      stop_keeping();
      throw;
    }
  }

  Task<> send_kept() {
    try {
      for (const Chunk& chunk : kept_) {
        const Piece piece{chunk.opcode, chunk.data};
        co_await upstream_->send(piece);
      }
    } catch (const net::NetError&) {  // NOLINT(bugprone-empty-catch): the next read_head() meets it too
    }
  }

  std::shared_ptr<Upstream> upstream_;
  Reopen reopen_;
  std::vector<Chunk> kept_;
  std::size_t kept_bytes_ = 0;
  int resends_left_ = most_resends;
  net::Signal resent_;
  bool resending_ = false;
  bool reconnected_ = false;
  bool cancelled_ = false;
};

}  // namespace

std::unique_ptr<Upstream> resending(std::unique_ptr<Upstream> first, Reopen reopen) {
  return std::make_unique<Resender>(std::move(first), std::move(reopen));
}

}  // namespace ouli
