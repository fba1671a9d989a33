// A stand-in for librtlsdr with an R820T tuner: unsigned samples, and the real one's limits of rate and frequency.
#include <cerrno>

#include "usb.h"

namespace {
struct Device {
    uint32_t rate = 0, frequency = 0;
    int ppm = 0, gain = 0;
    std::atomic<bool> stop{false};
};
constexpr int GAINS[] = {0, 87, 157, 297, 402, 496}, R820T = 5;

const char* air() { return std::getenv("NLSCMA_TEST_RTLSDR"); }
}  // namespace

extern "C" {
uint32_t rtlsdr_get_device_count() { return air() != nullptr; }
const char* rtlsdr_get_device_name(uint32_t) { return "Generic RTL2832U OEM"; }
int rtlsdr_get_device_usb_strings(uint32_t, char* maker, char* product, char* serial) {
    return std::strcpy(maker, "Realtek"), std::strcpy(product, "stand-in"), std::strcpy(serial, "00000001"), 0;
}
int rtlsdr_get_index_by_serial(const char*) { return air() ? 0 : -2; }
int rtlsdr_open(Device** device, uint32_t) { return air() ? (*device = new Device, 0) : -1; }
int rtlsdr_close(Device* device) { return delete device, 0; }
int rtlsdr_get_tuner_type(Device*) { return R820T; }

int rtlsdr_set_sample_rate(Device* device, uint32_t rate) {
    if (rate <= 225000 || rate > 3200000 || (rate > 300000 && rate <= 900000)) return -EINVAL;
    return setting("rate", device->rate = rate);
}
uint32_t rtlsdr_get_sample_rate(Device* device) { return device->rate; }
int rtlsdr_set_center_freq(Device* device, uint32_t hertz) {
    return hertz < 24000000 || hertz > 1766000000 ? -1 : setting("frequency", device->frequency = hertz);
}
uint32_t rtlsdr_get_center_freq(Device* device) { return device->frequency; }
int rtlsdr_set_freq_correction(Device* device, int ppm) { return ppm == device->ppm ? -2 : setting("ppm", device->ppm = ppm); }
int rtlsdr_get_freq_correction(Device* device) { return device->ppm; }
int rtlsdr_get_tuner_gains(Device*, int* gains) {
    if (gains) std::memcpy(gains, GAINS, sizeof GAINS);
    return std::size(GAINS);
}
int rtlsdr_set_tuner_gain(Device* device, int tenths) { return setting("gain", (device->gain = tenths) / 10.); }
int rtlsdr_get_tuner_gain(Device* device) { return device->gain; }
int rtlsdr_set_tuner_gain_mode(Device*, int manual) { return setting("manual", manual); }
int rtlsdr_set_tuner_if_gain(Device*, int, int tenths) { return setting("if", tenths / 10.); }
int rtlsdr_set_tuner_bandwidth(Device*, uint32_t hertz) { return setting("filter", hertz); }
int rtlsdr_set_agc_mode(Device*, int on) { return setting("agc", on); }
int rtlsdr_set_bias_tee(Device*, int on) { return setting("bias", on); }
int rtlsdr_set_direct_sampling(Device*, int on) { return setting("direct", on); }
int rtlsdr_set_offset_tuning(Device*, int on) { return setting("offset", on); }
int rtlsdr_set_testmode(Device*, int on) { return setting("test", on); }

int rtlsdr_reset_buffer(Device* device) { return device->stop = false, 0; }
int rtlsdr_cancel_async(Device* device) { return device->stop = true, 0; }
int rtlsdr_read_async(Device* device, void (*take)(uint8_t*, uint32_t, void*), void* context, uint32_t, uint32_t bytes) {
    listen(air(), bytes, device->rate, 127, device->stop, [=](uint8_t* data) { take(data, bytes, context); });
    return 0;
}
}
