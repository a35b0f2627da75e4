/** A QR code as a data URL. */
export async function qrImage(text: string): Promise<string> {
  const { default: qr } = await import('qrcode');
  return `data:image/svg+xml;base64,${Buffer.from(await qr.toString(text, { type: 'svg' })).toString('base64')}`;
}
