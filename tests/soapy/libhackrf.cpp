// A stand-in for libhackrf. Like the real one it keeps four transfers of 262144 bytes under way, asks for the next as
// each has been played, and drops those under way when it is stopped.
#include <algorithm>
#include <deque>

#include "usb.h"

namespace {
constexpr int TRANSFER = 262144, UNDER_WAY = 4, NOT_FOUND = -5;
constexpr uint32_t FILTERS[] = {1750000, 2500000,  3500000,  5000000,  5500000,  6000000,  7000000,  8000000,
                                9000000, 10000000, 12000000, 14000000, 15000000, 20000000, 24000000, 28000000};

struct Device {
    double rate = 10e6;
    std::atomic<bool> stop{true};
    std::thread usb;
};
struct Transfer {
    Device* device;
    uint8_t* buffer;
    int length, valid;
    void *rx_context, *tx_context;
};
struct List {
    void *serials, *boards, *indices;
    int count;
};
using Callback = int (*)(Transfer*);

const char* air() { return std::getenv("NLSCMA_TEST_HACKRF"); }

int open(Device** device) { return air() ? (*device = new Device, 0) : NOT_FOUND; }

int halt(Device* device) {
    device->stop = true;
    if (device->usb.joinable()) device->usb.join();
    return 0;
}

void play(Device* device, Callback fill, void* context) {
    FILE* file = std::fopen(air(), "ab");
    std::deque<std::vector<uint8_t>> queue;
    for (SampleClock clock; !device->stop; queue.pop_front()) {
        while (queue.size() < UNDER_WAY) {
            Transfer transfer{device, queue.emplace_back(TRANSFER).data(), TRANSFER, TRANSFER, nullptr, context};
            fill(&transfer);
        }
        clock.pass(TRANSFER / 2, device->rate);
        if (!device->stop) std::fwrite(queue.front().data(), 1, TRANSFER, file);
    }
    std::fclose(file);
    setting("stopped", 1);
}
}  // namespace

extern "C" {
int hackrf_init() { return 0; }
int hackrf_exit() { return 0; }
const char* hackrf_error_name(int) { return "error"; }
List* hackrf_device_list() { return new List{nullptr, nullptr, nullptr, air() != nullptr}; }
void hackrf_device_list_free(List* list) { delete list; }
int hackrf_device_list_open(List*, int, Device** device) { return open(device); }
int hackrf_open_by_serial(const char*, Device** device) { return open(device); }
int hackrf_close(Device* device) { return halt(device), delete device, 0; }

const char* hackrf_board_id_name(int) { return "HackRF One"; }
int hackrf_board_id_read(Device*, uint8_t* id) { return *id = 2, 0; }
int hackrf_version_string_read(Device*, char* text, uint8_t) { return std::strcpy(text, "stand-in"), 0; }
int hackrf_board_partid_serialno_read(Device*, uint32_t* words) { return std::fill_n(words, 5, 0), words[5] = 0x1f, 0; }
int hackrf_si5351c_read(Device*, uint16_t, uint16_t* value) { return *value = 0x51, 0; }

uint32_t hackrf_compute_baseband_filter_bw(uint32_t hertz) {
    return *(std::upper_bound(FILTERS + 1, std::end(FILTERS), hertz) - 1);
}
uint32_t hackrf_compute_baseband_filter_bw_round_down_lt(uint32_t hertz) {
    return hackrf_compute_baseband_filter_bw(hertz - 1);
}
int hackrf_set_baseband_filter_bandwidth(Device*, uint32_t hertz) { return setting("filter", hertz); }
int hackrf_set_sample_rate(Device* device, double rate) { return setting("rate", device->rate = rate); }
int hackrf_set_freq(Device*, uint64_t hertz) { return setting("frequency", hertz); }
int hackrf_set_amp_enable(Device*, uint8_t on) { return setting("amplifier", on); }
int hackrf_set_antenna_enable(Device*, uint8_t on) { return setting("bias", on); }
int hackrf_set_lna_gain(Device*, uint32_t gain) { return setting("lna", gain); }
int hackrf_set_vga_gain(Device*, uint32_t gain) { return setting("vga", gain); }
int hackrf_set_txvga_gain(Device*, uint32_t gain) { return setting("txvga", gain); }

int hackrf_is_streaming(Device* device) { return device->stop ? -1003 : 1; }
int hackrf_stop_rx(Device* device) { return halt(device); }
int hackrf_stop_tx(Device* device) { return halt(device); }
int hackrf_start_tx(Device* device, Callback fill, void* context) {
    device->stop = false;
    device->usb = std::thread(play, device, fill, context);
    return 0;
}
int hackrf_start_rx(Device* device, Callback take, void* context) {
    device->stop = false;
    device->usb = std::thread([=] {
        listen(air(), TRANSFER, device->rate, 0, device->stop, [=](uint8_t* bytes) {
            Transfer transfer{device, bytes, TRANSFER, TRANSFER, context, nullptr};
            take(&transfer);
        });
    });
    return 0;
}
}
