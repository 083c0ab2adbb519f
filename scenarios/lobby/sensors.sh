# Stands in for the camera and the door: about five frames a second, and one opening. A frame is its
# number on a line, and 100 kB of noise. The arguments are mosquitto_pub's, and name the broker.
set -eu
stopped=false frames=0
trap stopped=true TERM INT

until $stopped; do
    { echo $frames; head -c 100000 /dev/urandom; } | mosquitto_pub "$@" -q 1 -t lobby/camera -s
    frames=$((frames + 1))
    [ $((frames % 5)) != 0 ] || mosquitto_pub "$@" -q 1 -t lobby/door -m open
    sleep 0.2
done
echo "Sent $frames frames"
