// Joins the gateware's serial line to standard input and output, and logs its video outputs.
//
// Input: a number of bytes and the bytes, in hex. Output: a line with the reply's bytes.
// changes.txt gets a line whenever an output changes: clock, hsync, vsync, data enable, grey.
module gateware_bench;
  parameter CLOCK_HZ = 40_000_000, WIDTH = 800, HEIGHT = 600;
  parameter H_FRONT = 40, H_SYNC = 128, H_BACK = 88, SYNC_LEVEL = 1;
  localparam BIT = 2.0 * CLOCK_HZ / 115200, STDIN = 32'h8000_0000;

  reg clock = 0, reset = 1, rx = 1;
  wire tx;
  wire [3:0] hsync, vsync, data_enable;
  wire [31:0] grey;
`ifdef DEFAULTS
  labtomo_slm gateware (clock, reset, rx, tx, hsync, vsync, data_enable, grey);
`else
  labtomo_slm #(
      .CLOCK_HZ(CLOCK_HZ), .WIDTH(WIDTH), .HEIGHT(HEIGHT),
      .H_FRONT(H_FRONT), .H_SYNC(H_SYNC), .H_BACK(H_BACK), .SYNC_LEVEL(SYNC_LEVEL)
  ) gateware (clock, reset, rx, tx, hsync, vsync, data_enable, grey);
`endif

  always #1 clock = !clock;

  integer log, count, ends, i;
  reg [7:0] octet;

  always @(hsync, vsync, data_enable, grey, reset)
    #1 if (!reset)
      $fdisplay(log, "%0d %0d %0d %0d %0d", $time / 2, hsync, vsync, data_enable, grey);

  initial begin
    log = $fopen("changes.txt");
    #11 reset = 0;
    while ($fscanf(STDIN, "%h", count) == 1) begin
      repeat (count) begin
        i = $fscanf(STDIN, "%h", octet);
        rx = 0;
        for (i = 0; i < 8; i = i + 1) #BIT rx = octet[i];
        #BIT rx = 1;
        count = count - 1;
        if (count > 0) #BIT;
      end
      ends = 0;
      while (ends < 2) begin
        @(negedge tx) #(BIT / 2);
        for (i = 0; i < 8; i = i + 1) #BIT octet[i] = tx;
        #BIT $write("%h", tx ? octet : 8'hxx);
        ends = ends + (octet == 8'hc0);
      end
      $display;
      $fflush;
      #BIT;
    end
    $finish;
  end
endmodule
